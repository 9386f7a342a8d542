package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/gateway/gateway/config"
)

func checkCommand() *cobra.Command {
	var file string
	cmd := &cobra.Command{
		Use:   "check -c FILE",
		Short: "Validate a configuration file",
		Long: `Validate a configuration file, with the GATEWAY_* variables laid over it.
Every mistake is listed with its line and column. Nothing is bound, resolved or dialled.`,
		Example: "  gateway check -c gateway.yaml",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if file == "" {
				return usageError("check needs -c FILE")
			}
			cfg, err := config.Load(file)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s: ok (%s, %s, %s)\n", file,
				count(len(cfg.Listeners), "listener"), count(len(cfg.Routes), "route"), count(len(cfg.Pools), "pool"))
			return err
		},
	}
	cmd.Flags().StringVarP(&file, "config", "c", "", "the configuration `FILE`")
	return cmd
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
