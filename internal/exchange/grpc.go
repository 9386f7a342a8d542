package exchange

import (
	"net/http"
	"strconv"

	"google.golang.org/grpc/codes"

	"github.com/gateway/gateway/internal/message"
)

// grpcCode follows gRPC's own reading of HTTP statuses, but where the gateway knows better.
func grpcCode(failure *message.Failure) codes.Code {
	switch failure.Kind.Status() {
	case http.StatusUnauthorized:
		return codes.Unauthenticated
	case http.StatusForbidden:
		return codes.PermissionDenied
	case http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusNotImplemented:
		return codes.Unimplemented
	case http.StatusRequestEntityTooLarge, http.StatusRequestURITooLong, http.StatusRequestHeaderFieldsTooLarge, http.StatusTooManyRequests:
		return codes.ResourceExhausted
	case http.StatusRequestTimeout, http.StatusGatewayTimeout:
		if failure.Kind != message.ConnectTimeout { // then nothing was sent, and the client may retry
			return codes.DeadlineExceeded
		}
		return codes.Unavailable
	case http.StatusBadGateway, http.StatusServiceUnavailable:
		return codes.Unavailable
	default:
		return codes.Internal
	}
}

// grpcStatus returns the fields that end a call with a failure. Explanations need no escaping.
func grpcStatus(failure *message.Failure) message.Fields {
	return message.Fields{
		message.NewField([]byte("Grpc-Status"), strconv.AppendUint(nil, uint64(grpcCode(failure)), 10)),
		message.NewField([]byte("Grpc-Message"), []byte(failure.Explanation())),
	}
}

// answerGRPC turns the answer to a failure into gRPC's "trailers only" form.
func (x *exchange) answerGRPC(response *message.Response, failure *message.Failure) {
	mediaType, _ := x.request.Fields.Get(message.ContentType)
	if message.HasPrefixFold(mediaType, "application/grpc-web") {
		mediaType = x.text("application/grpc-web")
	} else {
		mediaType = x.text("application/grpc")
	}
	status := response.Status
	response.Status, response.Reason = http.StatusOK, x.text("OK")
	response.Fields.Add(message.ContentType, mediaType)
	response.Fields = append(response.Fields, grpcStatus(failure)...)
	if x.answer(response, nil, nil) == nil {
		x.status = status // a failure must not count as a 200
	}
}
