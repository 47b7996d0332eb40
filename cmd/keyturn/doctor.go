package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"keyturn.dev/keyturn/internal/cli/doctor"
)

func newDoctorCommand() *cobra.Command {
	var cluster clusterFlags
	command := &cobra.Command{
		Use:   "doctor",
		Short: "Check an install for problems, and say how to fix them",
		Long: `Check an install for problems, and say how to fix them.

Run it after you install Keyturn, and whenever something does not work. It reads
the cluster with your kubeconfig and changes nothing. If you may not read
something, it skips that check and says so. It exits with status 1 if it finds a
problem.`,
		Example:           "  keyturn doctor\n  keyturn doctor -n auth --context staging",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(command *cobra.Command, _ []string) error {
			config, err := cluster.config()
			if err != nil {
				return err
			}
			install, err := doctor.Gather(command.Context(), config, cluster.namespace)
			if err != nil {
				return err
			}
			report := doctor.Examine(install, time.Now())
			if err := emitLine(command, "%s", report); err != nil {
				return err
			}
			if problems := report.Count(doctor.Problem); problems > 0 {
				return fmt.Errorf("problems found: %d", problems)
			}
			return nil
		},
	}
	cluster.register(command)
	return command
}
