package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"flag"
	"fmt"
	"os"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
)

var (
	server    = flag.String("server", "localhost:8443", "the server's HOST:PORT")
	tlsCA     = flag.String("tls-ca", "", "the CAs that may sign its certificate (default: the system's)")
	tlsCert   = flag.String("tls-cert", "", "a client certificate")
	tlsKey    = flag.String("tls-key", "", "the client certificate's key")
	tokenFile = flag.String("token-file", "", "a file holding a bearer token")
)

// bearerFile is read for each call, since tokens are renewed in place.
type bearerFile string

func (path bearerFile) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	token, err := os.ReadFile(string(path))
	if err != nil {
		return nil, err
	}
	return map[string]string{"authorization": "Bearer " + strings.TrimSpace(string(token))}, nil
}

func (bearerFile) RequireTransportSecurity() bool { return true }

func connect() (*grpc.ClientConn, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS13}
	if *tlsCA != "" {
		pem, err := os.ReadFile(*tlsCA)
		if err != nil {
			return nil, err
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no certificate", *tlsCA)
		}
	}
	if *tlsCert != "" {
		certificate, err := tls.LoadX509KeyPair(*tlsCert, *tlsKey)
		if err != nil {
			return nil, err
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	options := []grpc.DialOption{grpc.WithTransportCredentials(credentials.NewTLS(config))}
	if *tokenFile != "" {
		options = append(options, grpc.WithPerRPCCredentials(bearerFile(*tokenFile)))
	}
	return grpc.NewClient(*server, options...)
}
