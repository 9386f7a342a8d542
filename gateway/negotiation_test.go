package gateway_test

import (
	"encoding/json"
	"strings"
	"testing"

	tb "github.com/gateway/gateway/internal/testbed"
)

func TestOwnAnswersFollowAccept(t *testing.T) {
	t.Parallel()
	const text, problem, page = "text/plain; charset=utf-8", "application/problem+json", "text/html; charset=utf-8"
	client := tb.Start(t, noRoutes).Dial()

	client.Get("/").WantField("Content-Type", text).WantField("Vary", "Accept")
	for accept, want := range map[string]string{
		"":                         text,
		"*/*":                      text,
		"text/*":                   text,
		"image/png":                text,
		"*/*;q=0":                  text,
		"text/html;q=0":            text,
		"text/html;q=high":         text,
		"text/html;level=1":        text,
		"text/html, text/plain":    text,
		"text/html;q=0.5, */*":     text,
		"application/problem+json": problem,
		"Application/JSON":         problem,
		"application/*":            problem,
		"application/json, */*":    problem,
		"text/html;charset=UTF-8":  page,
		"text/*, text/plain;q=0":   page,

		"text/html;q=0.8, application/json;q=0.801":                       problem,
		"text/plain;q=0.1\r\nAccept: application/json":                    problem,
		"application/json, application/problem+json;q=0":                  text,
		`image/png;note="a, text/html", text/plain;q=0.1`:                 text,
		"text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8": page,
	} {
		answer := client.Get("/", "Accept: "+accept).WantStatus(404).WantField("Vary", "Accept")
		tb.Equal(t, "type for Accept: "+accept, answer.Get("Content-Type"), want)
	}
}

func TestEveryFormatSaysTheSameAndNothingOfEitherPeer(t *testing.T) {
	t.Parallel()
	type problem struct {
		Type, Title, Detail, Error string
		Status                     int
	}
	backend := tb.NewBackend(t, tb.Raw("not HTTP\r\n\r\n"))
	ask := func(accept string) string {
		answer := tb.Proxy(t, backend).Dial().Get("/<script>", "Accept: "+accept+", x/<script>").
			WantStatus(502).WantField("Proxy-Status", "gateway; error=http_protocol_error")
		if strings.Contains(answer.Body, "script") || strings.Contains(answer.Body, "127.0.0.1") {
			t.Errorf("want no client text and no address in %v", answer)
		}
		return answer.Body
	}

	var got problem
	if err := json.Unmarshal([]byte(ask("application/problem+json")), &got); err != nil {
		t.Fatal(err)
	}
	tb.Equal(t, "problem", got, problem{
		Type: "about:blank", Title: "Bad Gateway", Status: 502,
		Detail: "The backend's response is malformed.", Error: "http_protocol_error",
	})
	tb.Equal(t, "text", ask("text/plain"), "502 Bad Gateway\nThe backend's response is malformed.\n")
	page := ask("text/html")
	for _, part := range []string{"<!DOCTYPE html>", "<title>502 Bad Gateway</title>", "The backend&#39;s response is malformed."} {
		if !strings.Contains(page, part) {
			t.Errorf("want %q in %s", part, page)
		}
	}
}

func TestARefusedHeadIsAnsweredByItsAccept(t *testing.T) {
	t.Parallel()
	tb.Start(t, noRoutes).Dial().Get("/", "Accept: application/json", "Bad Name: 1").
		WantStatus(400).WantField("Content-Type", "application/problem+json")
}

func TestABackendsErrorIsNotNegotiated(t *testing.T) {
	t.Parallel()
	backend := tb.NewBackend(t, tb.Raw(tb.Response("404 Not Found", "its own words")))

	tb.Proxy(t, backend).Dial().Get("/", "Accept: application/json").WantNo("Content-Type", "Vary").WantBody("its own words")
}
