// Package telemetry tells operators what the gateway is doing.
package telemetry

import (
	"log/slog"
	"os"

	"golang.org/x/term"

	"github.com/gateway/gateway/config"
)

// NewLogger returns the log that the settings ask for, on standard error. It follows level.
func NewLogger(settings config.Log, level *slog.LevelVar) *slog.Logger {
	SetLevel(level, settings.Level)
	options := &slog.HandlerOptions{Level: level}
	if settings.Format == config.FormatText || settings.Format == config.FormatAuto && term.IsTerminal(int(os.Stderr.Fd())) {
		return slog.New(slog.NewTextHandler(os.Stderr, options))
	}
	return slog.New(slog.NewJSONHandler(os.Stderr, options))
}

// SetLevel sets level to a configured one.
func SetLevel(level *slog.LevelVar, to config.LogLevel) {
	_ = level.UnmarshalText([]byte(to)) // the loader admits only slog's names
}
