//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"
)

// Stock nginx cannot wait before it answers, so this program runs itself as the slow backend.
const (
	ownName            = "bench"
	slowBackendCommand = "slow-backend"
)

// serveSlowly serves what configs/backend.conf does, until the process is ended.
func serveSlowly(configFile string) error {
	text, err := os.ReadFile(configFile)
	if err != nil {
		return err
	}
	var config struct {
		Listen, Answer string
		Delay          time.Duration
	}
	if err := json.Unmarshal(text, &config); err != nil {
		return fmt.Errorf("%s: %w", configFile, err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("/answer", func(w http.ResponseWriter, _ *http.Request) {
		time.Sleep(config.Delay)
		_, _ = io.WriteString(w, config.Answer)
	})
	mux.HandleFunc("/fields", func(w http.ResponseWriter, r *http.Request) {
		field := r.Header.Get
		fmt.Fprintf(w, "%s|%s|%s|%s|%s", r.Host, field("X-Forwarded-For"), field("X-Forwarded-Proto"), field("X-Forwarded-Host"), field("Via"))
	})
	return http.ListenAndServe(config.Listen, mux)
}
