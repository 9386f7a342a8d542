{{with .Workload.UploadSize -}}
wrk.method = "POST"
wrk.body = string.rep("x", {{.}})
{{end -}}
{{if .Workload.Reconnect -}}
wrk.headers["Connection"] = "close"
{{end -}}
{{with .Workload.Spread -}}
-- A hook on each request slows wrk, so only this row has one.
local requests, turn = {}, 0
function init()
  for i = 0, {{.}} - 1 do
    local host = string.format("site-%d.example.com", math.floor(i / 100))
    requests[i] = wrk.format("GET", "/answer/" .. i % 100, {Host = host})
  end
end
function request()
  turn = (turn + 1) % {{.}}
  return requests[turn]
end
{{end -}}
-- Prints wrk's totals as a last line of JSON.
function done(summary, latency)
  local errors = summary.errors
  io.write(string.format(
    '{"requests":%d,"bytes":%d,"micros":%d,"p99_micros":%d,"socket_errors":%d,"bad_statuses":%d}\n',
    summary.requests, summary.bytes, summary.duration, latency:percentile(99),
    errors.connect + errors.read + errors.write + errors.timeout, errors.status))
end
