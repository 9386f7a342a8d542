-- Prints wrk's totals as a last line of JSON. There is no hook on each request: it would slow wrk.
function done(summary, latency)
  local errors = summary.errors
  io.write(string.format(
    '{"requests":%d,"bytes":%d,"micros":%d,"p99_micros":%d,"socket_errors":%d,"bad_statuses":%d}\n',
    summary.requests, summary.bytes, summary.duration, latency:percentile(99),
    errors.connect + errors.read + errors.write + errors.timeout, errors.status))
end
