// Command saltpack encrypts and decrypts from stdin to stdout with Keybase's library.
//
//	saltpack encrypt [-v1] [-armor] [-hide] [-key SECRET] PUBLIC...
//	saltpack decrypt [-armor] -key SECRET
//
// Keys are X25519, in hex. Decrypting ends with a JSON description of the message on stderr.
package main

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"flag"
	"io"
	"log"
	"os"

	"github.com/keybase/saltpack"
	"github.com/keybase/saltpack/basic"
	"golang.org/x/crypto/curve25519"
)

type hiddenKey struct{ basic.PublicKey }

func (hiddenKey) HideIdentity() bool { return true }

// The basic keyring has no keys to try on hidden entries.
type keyring struct {
	*basic.Keyring
	key saltpack.BoxSecretKey
}

func (k keyring) GetAllBoxSecretKeys() []saltpack.BoxSecretKey {
	return []saltpack.BoxSecretKey{k.key}
}

func parseKey(text string) *[32]byte {
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != 32 {
		log.Fatal("a key is 64 hex digits")
	}
	return (*[32]byte)(raw)
}

func parsePair(text string) (public, secret *[32]byte) {
	public, secret = new([32]byte), parseKey(text)
	curve25519.ScalarBaseMult(public, secret)
	return public, secret
}

func encrypt(version saltpack.Version, armor, hide bool, secret string, publics []string) error {
	var sender saltpack.BoxSecretKey
	if secret != "" {
		sender = basic.NewSecretKey(parsePair(secret))
	}
	var recipients []saltpack.BoxPublicKey
	for _, text := range publics {
		key := basic.PublicKey{RawBoxKey: *parseKey(text)}
		if hide {
			recipients = append(recipients, hiddenKey{key})
		} else {
			recipients = append(recipients, key)
		}
	}
	var out io.WriteCloser
	var err error
	if armor {
		out, err = saltpack.NewEncryptArmor62Stream(version, os.Stdout, sender, recipients, "")
	} else {
		out, err = saltpack.NewEncryptStream(version, os.Stdout, sender, recipients)
	}
	if err != nil {
		return err
	}
	if _, err = io.Copy(out, os.Stdin); err != nil {
		return err
	}
	return out.Close()
}

func decrypt(armor bool, secret string) error {
	keys := keyring{basic.NewKeyring(), basic.NewSecretKey(parsePair(secret))}
	keys.ImportBoxKey(parsePair(secret))
	var info *saltpack.MessageKeyInfo
	var content io.Reader
	var err error
	if armor {
		info, content, _, err = saltpack.NewDearmor62DecryptStream(saltpack.CheckKnownMajorVersion, os.Stdin, keys)
	} else {
		info, content, err = saltpack.NewDecryptStream(saltpack.CheckKnownMajorVersion, os.Stdin, keys)
	}
	if err != nil {
		return err
	}
	if _, err = io.Copy(os.Stdout, content); err != nil {
		return err
	}
	report := map[string]any{"sender": nil, "hidden": info.ReceiverIsAnon}
	if !info.SenderIsAnon {
		report["sender"] = hex.EncodeToString(info.SenderKey.ToKID())
	}
	return json.NewEncoder(os.Stderr).Encode(report)
}

func run(args []string) error {
	if len(args) == 0 || (args[0] != "encrypt" && args[0] != "decrypt") {
		return errors.New("usage: saltpack encrypt|decrypt [flags]")
	}
	flags := flag.NewFlagSet(args[0], flag.ExitOnError)
	v1 := flags.Bool("v1", false, "write version 1")
	armor := flags.Bool("armor", false, "the message is armored")
	hide := flags.Bool("hide", false, "hide the recipients")
	secret := flags.String("key", "", "the secret key of the sender or the reader")
	if err := flags.Parse(args[1:]); err != nil {
		return err
	}
	if args[0] == "decrypt" {
		return decrypt(*armor, *secret)
	}
	version := saltpack.Version2()
	if *v1 {
		version = saltpack.Version1()
	}
	return encrypt(version, *armor, *hide, *secret, flags.Args())
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}
