package main

import (
	"github.com/spf13/cobra"

	"github.com/gateway/gateway/internal/demo"
)

func demoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Try the gateway, with built-in backends",
		Long: `Start a few backends and the gateway in front of them, all on loopback, and print curl
lines to try. It uses ports 8080 and 9901, or free ones if those are taken.`,
		Example: "  gateway demo",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return demo.Run(cmd.Context(), cmd.OutOrStdout(), demo.Ports{Listener: 8080, Admin: 9901})
		},
	}
}
