package main

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"
)

// saveProfiles has a server of its own, so that the measured one keeps its default flags. ask makes the load's question.
func (b *bench) saveProfiles(ctx context.Context, in *install, name string, ask func(question) question) error {
	if *profiles == "" {
		return nil
	}
	b.stopAll()
	server, err := b.serve(ctx, in, onServerCore, "--profiling")
	if err != nil {
		return err
	}
	load := b.wrk("profiled", server.Process, ask(in.bearer(server.CheckURL, rolePath)), 11*time.Second).load
	if _, err := load(ctx); err != nil { // every token is seen once before
		return err
	}
	var group errgroup.Group
	group.Go(func() error { return saveProfile(server.OpsURL, "profile?seconds=10", name+"-cpu") })
	_, err = load(ctx)
	return errors.Join(err, group.Wait(), saveProfile(server.OpsURL, "heap?gc=1", name+"-heap"))
}

// saveProfile does nothing without -profiles.
func saveProfile(opsURL, route, name string) error {
	if *profiles == "" {
		return nil
	}
	response, err := httpClient.Get(opsURL + "/debug/pprof/" + route)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	return errors.Join(err, os.MkdirAll(*profiles, 0o750), os.WriteFile(filepath.Join(*profiles, name+".prof"), content, 0o600))
}

func usualQuestion(q question) question { return q }
