// Package telemetry tells operators what the gateway is doing.
package telemetry

import (
	"log/slog"
	"os"

	"golang.org/x/term"

	"github.com/gateway/gateway/config"
)

// NewLogger returns the log that the settings ask for, on standard error.
func NewLogger(settings config.Log) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(settings.Level)) // the loader admits only slog's names
	options := &slog.HandlerOptions{Level: level}
	if settings.Format == config.FormatText || settings.Format == config.FormatAuto && term.IsTerminal(int(os.Stderr.Fd())) {
		return slog.New(slog.NewTextHandler(os.Stderr, options))
	}
	return slog.New(slog.NewJSONHandler(os.Stderr, options))
}
