// Grant lets a researcher receive an archive key's files.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	histone "histone.example/sdk"
	"histone.example/sdk/histonev1"
)

var (
	key       = flag.String("key", "archive", "the stored key whose files are granted")
	reference = flag.String("reference", "", "why access is given, such as an application number")
	validity  = flag.Duration("valid-for", 90*24*time.Hour, "how long the grant lasts")
)

func main() {
	log.SetFlags(0)
	flag.Parse()
	if flag.NArg() != 1 {
		log.Fatal("usage: grant [OPTION...] RECIPIENT.pub (-help lists the options)")
	}
	if err := run(flag.Arg(0)); err != nil {
		log.Fatal(err)
	}
}

func run(recipientFile string) error {
	recipient, err := os.ReadFile(recipientFile)
	if err != nil {
		return err
	}
	client, err := histone.Dial(histone.Config{})
	if err != nil {
		return err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()

	granted, err := client.Access.CreateGrant(ctx, &histonev1.CreateGrantRequest{
		Key:        *key,
		Recipient:  recipient,
		Reference:  *reference,
		ExpireTime: timestamppb.New(time.Now().Add(*validity)),
	})
	if err != nil {
		return fmt.Errorf("granting: %w", err)
	}
	fmt.Println(granted.GetGrant().GetId())
	return nil
}
