// Handout rewraps one file for a researcher who has a grant.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	histone "histone.example/sdk"
	"histone.example/sdk/histonev1"
)

var key = flag.String("key", "archive", "the stored key that the file is encrypted for")

func main() {
	log.SetFlags(0)
	flag.Parse()
	if flag.NArg() != 3 {
		log.Fatal("usage: handout [OPTION...] RECIPIENT.pub FILE NEW-FILE (-help lists the options)")
	}
	if err := run(flag.Arg(0), flag.Arg(1), flag.Arg(2)); err != nil {
		log.Fatal(err)
	}
}

func run(recipientFile, inputFile, outputFile string) error {
	recipient, err := os.ReadFile(recipientFile)
	if err != nil {
		return err
	}
	file, err := os.Open(inputFile)
	if err != nil {
		return err
	}
	defer file.Close()
	client, err := histone.Dial(histone.Config{})
	if err != nil {
		return err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()

	rewrapped, err := client.Rewrap(ctx, file, &histonev1.RewrapRequest{
		Open:    &histonev1.OpenOptions{Key: *key},
		Readers: &histonev1.Readers{Recipients: [][]byte{recipient}},
	})
	if err != nil {
		return fmt.Errorf("rewrapping: %w", err)
	}
	return histone.WriteFile(outputFile, 0o666, func(out io.Writer) error {
		_, err := io.Copy(out, rewrapped)
		return err
	})
}
