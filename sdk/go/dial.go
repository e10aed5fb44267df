// Package histone connects to a Histone server, and streams files through it.
package histone

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"

	"histone.example/sdk/histonev1"
)

// Config says where the server is and who is calling. A text that is left empty comes from the
// variable of its name, such as HISTONE_TLS_CA. The TLS files are read for each new connection, and
// TokenFile for each call. While they are unusable, what they last held is used.
type Config struct {
	// Server is unix:PATH or HOST:PORT; by default, the socket of a server with no settings.
	Server string
	// TLSCA is a PEM file of the CAs to trust; by default, the system's.
	TLSCA string
	// TLSCert and TLSKey are PEM files of a client certificate and its key.
	TLSCert, TLSKey string
	TLSServerName   string
	// Token is a bearer token, and TokenFile holds one.
	Token, TokenFile string
	// OnBehalfOf is the end user, for the audit record. The function of that name sets it for a call.
	OnBehalfOf string
	// Bodies is the folder or https:// address that holds registered files' bodies.
	Bodies string
	// Plaintext uses TCP without TLS, and so without credentials.
	Plaintext bool
}

// Client has the generated stubs of every service. Their errors are of the type *Error, but for
// those of streams. It is safe for concurrent use.
type Client struct {
	Keys     histonev1.KeyServiceClient
	Headers  histonev1.HeaderServiceClient
	Files    histonev1.FileServiceClient
	Datasets histonev1.DatasetServiceClient
	Links    histonev1.LinkServiceClient
	Access   histonev1.AccessServiceClient
	Admin    histonev1.AdminServiceClient

	conn   *grpc.ClientConn
	bodies string
}

// Dial only checks the settings and their files. The first call connects.
func Dial(config Config, more ...grpc.DialOption) (*Client, error) {
	config.fillFromEnvironment()
	transport := insecure.NewCredentials()
	switch {
	case strings.HasPrefix(config.Server, "unix:"):
		config.Token, config.TokenFile = "", ""
	case config.Plaintext && config.Token+config.TokenFile+config.TLSCert != "":
		return nil, errors.New("histone: a token or certificate is never sent without TLS")
	case config.Token != "" && config.TokenFile != "":
		return nil, errors.New("histone: give a token or a token file, not both")
	case !config.Plaintext:
		files, err := follow(config.readTLS, config.TLSCA, config.TLSCert, config.TLSKey)
		if err != nil {
			return nil, err
		}
		transport = renewedTLS{files.last, files}
	}
	token, err := follow(config.readToken, config.TokenFile)
	if err != nil {
		return nil, err
	}
	pauses := backoff.DefaultConfig
	pauses.BaseDelay, pauses.MaxDelay = 100*time.Millisecond, 2*time.Second
	conn, err := grpc.NewClient(config.Server, append([]grpc.DialOption{
		grpc.WithTransportCredentials(transport),
		grpc.WithPerRPCCredentials(caller{config, token}),
		// https_proxy and its kin are set for the way out, to an object store for example.
		grpc.WithNoProxy(),
		// By default, gRPC would first reconnect when a call has used up its tries.
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: pauses, MinConnectTimeout: 20 * time.Second}),
		grpc.WithChainUnaryInterceptor(withRetries),
		// Whoever answers DNS must not be able to change how calls are made.
		grpc.WithDisableServiceConfig(),
		grpc.WithDefaultServiceConfig(`{"loadBalancingConfig": [{"round_robin": {}}]}`),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 30 * time.Second}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(256 << 20)),
	}, more...)...)
	if err != nil {
		return nil, err
	}
	return &Client{
		Keys:     histonev1.NewKeyServiceClient(conn),
		Headers:  histonev1.NewHeaderServiceClient(conn),
		Files:    histonev1.NewFileServiceClient(conn),
		Datasets: histonev1.NewDatasetServiceClient(conn),
		Links:    histonev1.NewLinkServiceClient(conn),
		Access:   histonev1.NewAccessServiceClient(conn),
		Admin:    histonev1.NewAdminServiceClient(conn),
		conn:     conn,
		bodies:   config.Bodies,
	}, nil
}

// Close ends the calls under way.
func (c *Client) Close() error { return c.conn.Close() }

func (c *Config) fillFromEnvironment() {
	settings := map[string]*string{
		"SERVER": &c.Server, "ON_BEHALF_OF": &c.OnBehalfOf, "TLS_SERVER_NAME": &c.TLSServerName,
		"TLS_CA": &c.TLSCA, "TLS_CERT": &c.TLSCert, "TLS_KEY": &c.TLSKey, "BODIES": &c.Bodies,
	}
	if c.Token == "" && c.TokenFile == "" {
		settings["TOKEN"], settings["TOKEN_FILE"] = &c.Token, &c.TokenFile
	}
	for name, setting := range settings {
		if *setting == "" {
			*setting = os.Getenv("HISTONE_" + name)
		}
	}
	if c.Server == "" {
		base := os.Getenv("XDG_RUNTIME_DIR")
		if !filepath.IsAbs(base) {
			base = filepath.Join(os.Getenv("HOME"), ".local/state")
		}
		c.Server = "unix:" + filepath.Join(base, "histone/histone.sock")
	}
}

type endUser struct{}

// OnBehalfOf returns a context whose calls name this end user in their audit records.
func OnBehalfOf(ctx context.Context, user string) context.Context {
	return context.WithValue(ctx, endUser{}, user)
}

type caller struct {
	Config
	token *renewed[string]
}

func (c caller) GetRequestMetadata(ctx context.Context, _ ...string) (map[string]string, error) {
	metadata := map[string]string{}
	if token := c.token.current(); token != "" {
		metadata["authorization"] = "Bearer " + token
	}
	if user, ok := ctx.Value(endUser{}).(string); ok {
		c.OnBehalfOf = user
	}
	if c.OnBehalfOf != "" {
		metadata["histone-on-behalf-of-bin"] = c.OnBehalfOf
	}
	return metadata, nil
}

func (c caller) RequireTransportSecurity() bool { return c.Token+c.TokenFile != "" }
