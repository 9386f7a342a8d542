package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/gateway/gateway/internal/build"
)

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  gateway version",
		Args:    noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), versionLine())
			return err
		},
	}
}

func versionLine() string {
	return fmt.Sprintf("gateway %s %s %s/%s", build.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
