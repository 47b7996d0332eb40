package main

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func newReferenceCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "reference",
		Short:  "Print the manual's flag reference",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			page := bytes.NewBufferString("# Commands and flags\n\n" +
				"Generated from the binary by `make generate`. [The command line](../cli.md) says what each is for.\n")
			describeCommands(page, command.Root())
			return emit(command, page.Bytes(), nil)
		},
	}
}

func describeCommands(page *bytes.Buffer, parent *cobra.Command) {
	for _, command := range parent.Commands() {
		switch {
		case !command.IsAvailableCommand():
		case command.HasSubCommands():
			describeCommands(page, command)
		default:
			describeCommand(page, command)
		}
	}
}

var markdownCell = strings.NewReplacer("|", `\|`, "<", "&lt;", "*", `\*`, "$", `\$`, "\n", " ")

func describeCommand(page *bytes.Buffer, command *cobra.Command) {
	examples := strings.ReplaceAll(strings.TrimPrefix(command.Example, "  "), "\n  ", "\n")
	description := cmp.Or(command.Long, command.Short+".")
	fmt.Fprintf(page, "\n## %s\n\n`%s`\n\n%s\n\n```sh\n%s\n```\n", command.CommandPath(), command.UseLine(), description, examples)
	if !command.HasAvailableFlags() {
		return
	}
	page.WriteString("\n| Flag | Default | Meaning |\n|---|---|---|\n")
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden {
			return
		}
		placeholder, usage := pflag.UnquoteUsage(flag)
		name := strings.TrimSpace("--" + flag.Name + " " + placeholder)
		value := "`" + flag.DefValue + "`"
		if flag.Shorthand != "" {
			name = "-" + flag.Shorthand + ", " + name
		}
		if flag.DefValue == "" || flag.DefValue == "[]" || flag.DefValue == "false" {
			value = ""
		}
		fmt.Fprintf(page, "| `%s` | %s | %s |\n", name, value, markdownCell.Replace(usage))
	})
}
