// Grant lets a researcher receive an archive key's files, then rewraps one header for them.
package main

//go:generate ./generate.sh

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/types/known/timestamppb"

	"histone.example/grant/histonev1"
)

var (
	key       = flag.String("key", "archive", "the stored key that the file is encrypted for")
	reference = flag.String("reference", "", "why access is given, such as an application number")
	validity  = flag.Duration("valid-for", 90*24*time.Hour, "how long the grant lasts")
)

func main() {
	log.SetFlags(0)
	flag.Parse()
	if flag.NArg() != 3 {
		log.Fatal("usage: grant [OPTION...] RECIPIENT.pub HEADER NEW-HEADER (-help lists the options)")
	}
	if err := run(flag.Arg(0), flag.Arg(1), flag.Arg(2)); err != nil {
		log.Fatal(err)
	}
}

func run(recipientFile, headerFile, outputFile string) error {
	recipient, err := os.ReadFile(recipientFile)
	if err != nil {
		return err
	}
	header, err := os.ReadFile(headerFile)
	if err != nil {
		return err
	}
	conn, err := connect()
	if err != nil {
		return err
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	var trailer metadata.MD

	granted, err := histonev1.NewAccessServiceClient(conn).CreateGrant(ctx, &histonev1.CreateGrantRequest{
		Key:        *key,
		Recipient:  recipient,
		Reference:  *reference,
		ExpireTime: timestamppb.New(time.Now().Add(*validity)),
	}, grpc.Trailer(&trailer))
	if err != nil {
		return fmt.Errorf("granting: %v %w", trailer.Get("histone-reason"), err)
	}

	rewrapped, err := histonev1.NewHeaderServiceClient(conn).Rewrap(ctx, &histonev1.RewrapRequest{
		Header:  header,
		Open:    &histonev1.OpenOptions{Key: *key},
		Readers: &histonev1.Readers{Recipients: [][]byte{recipient}},
	}, grpc.Trailer(&trailer))
	if err != nil {
		return fmt.Errorf("rewrapping: %v %w", trailer.Get("histone-reason"), err)
	}
	fmt.Println(granted.GetGrant().GetId())
	return os.WriteFile(outputFile, rewrapped.GetHeader(), 0o666)
}
