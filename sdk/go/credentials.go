package histone

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"google.golang.org/grpc/credentials"
)

// renewed is what some files held when they were last usable.
type renewed[T any] struct {
	paths []string
	read  func() (T, error)

	mutex sync.Mutex
	last  T
}

// follow fails unless the files are usable now.
func follow[T any](read func() (T, error), paths ...string) (*renewed[T], error) {
	first, err := read()
	return &renewed[T]{paths: paths, read: read, last: first}, err
}

func (r *renewed[T]) current() T {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if !slices.ContainsFunc(r.paths, cannotReadAgain) {
		if value, err := r.read(); err == nil {
			r.last = value
		}
	}
	return r.last
}

// A pipe gives its content once, and opening it again could wait for ever.
func cannotReadAgain(path string) bool {
	if path == "" {
		return false
	}
	info, err := os.Stat(path)
	return err != nil || !info.Mode().IsRegular()
}

// renewedTLS makes each handshake with the current files.
type renewedTLS struct {
	credentials.TransportCredentials
	files *renewed[credentials.TransportCredentials]
}

func (r renewedTLS) ClientHandshake(ctx context.Context, authority string, conn net.Conn) (net.Conn, credentials.AuthInfo, error) {
	return r.files.current().ClientHandshake(ctx, authority, conn)
}

func (r renewedTLS) Clone() credentials.TransportCredentials {
	return renewedTLS{r.TransportCredentials.Clone(), r.files}
}

var oneWord = regexp.MustCompile(`^[!-~]+$`)

func (c Config) readToken() (string, error) {
	token := c.Token
	if c.TokenFile != "" {
		saved, err := readText(c.TokenFile)
		if err != nil {
			return "", err
		}
		token = string(saved)
	}
	if token = strings.TrimSpace(token); token+c.TokenFile != "" && !oneWord.MatchString(token) {
		return "", invalid(`the token must be one word, with no "Bearer" before it`)
	}
	return token, nil
}

func (c Config) readTLS() (credentials.TransportCredentials, error) {
	if (c.TLSCert == "") != (c.TLSKey == "") {
		return nil, invalid("give TLSCert and TLSKey together")
	}
	settings := &tls.Config{MinVersion: tls.VersionTLS13, ServerName: c.TLSServerName}
	if c.TLSCA != "" {
		authorities, err := readCertificates(c.TLSCA)
		if err != nil {
			return nil, err
		}
		settings.RootCAs = x509.NewCertPool()
		if !settings.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, invalid("%q holds no certificate in PEM form", c.TLSCA)
		}
	}
	if c.TLSCert != "" {
		pair, err := c.readPair()
		if err != nil {
			return nil, err
		}
		settings.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return pair, nil }
	}
	return credentials.NewTLS(settings), nil
}

func (c Config) readPair() (*tls.Certificate, error) {
	chain, chainErr := readCertificates(c.TLSCert)
	key, keyErr := readText(c.TLSKey)
	if err := errors.Join(chainErr, keyErr); err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return nil, invalid("%q and %q must hold a certificate and its key (%v)", c.TLSCert, c.TLSKey, err)
	}
	if pair.Leaf != nil && time.Now().After(pair.Leaf.NotAfter) {
		return nil, invalid("the certificate in %q expired at %v; renew it", c.TLSCert, pair.Leaf.NotAfter)
	}
	return &pair, nil
}

// readCertificates refuses a file whose last block is cut, which Go's parsers would pass over.
func readCertificates(path string) ([]byte, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	if last := bytes.LastIndex(text, []byte("-----BEGIN")); last >= 0 {
		if block, _ := pem.Decode(text[last:]); block != nil {
			return text, nil
		}
	}
	return nil, invalid("%q must hold whole certificates in PEM form", path)
}

// readText returns a file in UTF-8, or in the UTF-16 that its byte-order mark names, as UTF-8.
func readText(path string) ([]byte, error) {
	saved, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(encoding.UTF8Validator), saved)
	if err != nil || slices.Contains(text, 0) {
		return nil, fmt.Errorf("histone: %q is neither UTF-8 nor UTF-16 with a byte-order mark; save it as UTF-8", path)
	}
	return text, nil
}
