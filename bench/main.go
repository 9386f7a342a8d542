//go:build linux

package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"
)

type options struct {
	workloads  []workload
	contenders []contender
	rounds     int
	duration   time.Duration
	gateway    string // a binary to measure in place of a fresh build
	perfFile   string
}

func main() {
	if len(os.Args) == 3 && os.Args[1] == slowBackendCommand {
		fmt.Fprintln(os.Stderr, "bench:", serveSlowly(os.Args[2]))
		os.Exit(1)
	}
	opts, err := parseFlags()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
	if err := run(opts); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func parseFlags() (opts options, err error) {
	rows := flag.String("rows", strings.Join(names(workloads), ","), "the workloads to run")
	proxies := flag.String("contenders", strings.Join(names(contenders), ","), "the proxies to run")
	flag.IntVar(&opts.rounds, "rounds", 5, "rounds for each proxy in each row")
	flag.DurationVar(&opts.duration, "duration", 3*time.Second, "length of a round, in whole seconds")
	flag.StringVar(&opts.gateway, "gateway", "", "measure this `binary` in place of a fresh build")
	flag.StringVar(&opts.perfFile, "perf", "", "perf record the gateway in an extra round of one row, into this `file`")
	flag.Parse()

	if opts.workloads, err = choose(workloads, *rows); err != nil {
		return opts, fmt.Errorf("-rows: %w", err)
	}
	if opts.contenders, err = choose(contenders, *proxies); err != nil {
		return opts, fmt.Errorf("-contenders: %w", err)
	}
	switch {
	case flag.NArg() > 0:
		return opts, fmt.Errorf("unexpected argument %q", flag.Arg(0))
	case opts.rounds < 1:
		return opts, errors.New("-rounds must be at least 1")
	case opts.duration < time.Second || opts.duration%time.Second != 0:
		return opts, errors.New("-duration must be a whole number of seconds, such as 3s")
	case opts.perfFile != "" && (len(opts.workloads) != 1 || !slices.Contains(names(opts.contenders), gatewayName)):
		return opts, errors.New("-perf needs exactly one row, and the gateway among the contenders")
	}
	return opts, nil
}

func names[T fmt.Stringer](table []T) []string {
	var all []string
	for _, entry := range table {
		all = append(all, entry.String())
	}
	return all
}

// choose returns the table's entries that a comma-separated list names.
func choose[T fmt.Stringer](table []T, list string) ([]T, error) {
	known := names(table)
	var chosen []T
	for name := range strings.SplitSeq(list, ",") {
		i := slices.Index(known, strings.TrimSpace(name))
		if i < 0 {
			return nil, fmt.Errorf("%q is not one of %s", name, strings.Join(known, ", "))
		}
		chosen = append(chosen, table[i])
	}
	return chosen, nil
}

func run(opts options) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	rig, err := newRig(ctx, opts)
	if err != nil {
		return err
	}
	defer rig.close()

	fmt.Printf("Medians of %d rounds of %v. Proxy on core %d; wrk and the backend on core %d.\n",
		opts.rounds, opts.duration, rig.proxyCore, rig.loadCore)
	for _, c := range opts.contenders {
		version, err := rig.version(ctx, c)
		if err != nil {
			return err
		}
		fmt.Println(" ", version)
	}
	for _, w := range opts.workloads {
		if len(w.entrants(opts.contenders)) == 0 {
			fmt.Printf("\n%s: left out, as it measures only the gateway\n", w)
			continue
		}
		results, err := rig.runRow(ctx, w)
		if err != nil {
			return fmt.Errorf("%s: %w", w, err)
		}
		fmt.Print(report(w, results))
	}
	return nil
}
