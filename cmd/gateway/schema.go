package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/gateway/gateway/config"
)

func schemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "schema",
		Short: "Print a JSON Schema of the configuration, for editors",
		Long: `Print a JSON Schema of the configuration, for completion and hints in editors.
For one that uses the YAML language server, start the configuration with this line:

  # yaml-language-server: $schema=gateway.schema.json`,
		Example: "  gateway schema > gateway.schema.json",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			schema, err := config.JSONSchema()
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\n", schema)
			return err
		},
	}
}
