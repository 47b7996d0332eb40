// Command sample is every program that the test cluster's pods need, beside Keyturn and the proxies.
//
//	sample                      waits, as a pod's sandbox does
//	sample app                  answers on port 8080 with the request's headers, as JSON
//	sample whoami               answers on port 8080 with the request as text, as the tutorial's app does
//	sample call URL TOKEN-FILE  calls the URL with that bearer token, and prints the answer's status and body
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"
)

func main() {
	switch args := os.Args[1:]; {
	case len(args) == 1 && args[0] == "app":
		log.Fatal(serve(echo))
	case len(args) == 1 && args[0] == "whoami":
		log.Fatal(serve(printRequest))
	case len(args) == 3 && args[0] == "call":
		if err := call(args[1], args[2]); err != nil {
			log.Fatal(err)
		}
	default:
		ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
		defer stop()
		<-ctx.Done()
	}
}

func serve(handler http.HandlerFunc) error {
	return (&http.Server{Addr: ":8080", Handler: handler, ReadTimeout: time.Minute}).ListenAndServe()
}

func printRequest(w http.ResponseWriter, r *http.Request) {
	_ = r.Write(w) // a client that has left needs no answer
}

func echo(w http.ResponseWriter, r *http.Request) {
	_ = json.NewEncoder(w).Encode(map[string]http.Header{"header": r.Header}) // a client that has left needs no answer
}

func call(url, tokenFile string) error {
	token, err := os.ReadFile(tokenFile)
	if err != nil {
		return err
	}
	request, err := http.NewRequest(http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+string(token))
	response, err := (&http.Client{Timeout: time.Minute}).Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	fmt.Println(response.StatusCode)
	_, err = io.Copy(os.Stdout, response.Body)
	return err
}
