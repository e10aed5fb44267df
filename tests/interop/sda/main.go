// Sdaclient calls a server as the Sensitive Data Archive's services do. It reads one call as JSON
// from stdin and prints the outcome as JSON.
package main

//go:generate sh -c "protoc --plugin=protoc-gen-go=$(go tool -n protoc-gen-go) --plugin=protoc-gen-go-grpc=$(go tool -n protoc-gen-go-grpc) --go_out=module=histone.test/sdaclient:. --go-grpc_out=module=histone.test/sdaclient:. reencrypt.proto"

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"log"
	"os"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	health "google.golang.org/grpc/health/grpc_health_v1"
	reflection "google.golang.org/grpc/reflection/grpc_reflection_v1alpha"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"

	"histone.test/sdaclient/reencrypt"
)

type call struct {
	Address string
	// In PEM. Without a CA the connection is plaintext.
	CA, Cert, Key string
	// "reencrypt", "health" or "reflect".
	Method string

	PublicKey    string
	OldHeader    []byte
	DataEditList []uint64
	Service      string
}

type outcome struct {
	Code    string   `json:"code"`
	Message string   `json:"message"`
	Header  []byte   `json:"header"`
	Health  string   `json:"health"`
	Listed  []string `json:"listed"`
	Methods []string `json:"methods"`
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func transport(c call) credentials.TransportCredentials {
	if c.CA == "" {
		return insecure.NewCredentials()
	}
	config := &tls.Config{MinVersion: tls.VersionTLS13, RootCAs: x509.NewCertPool()}
	config.RootCAs.AppendCertsFromPEM([]byte(c.CA))
	if c.Cert != "" {
		config.Certificates = append(config.Certificates, must(tls.X509KeyPair([]byte(c.Cert), []byte(c.Key))))
	}
	return credentials.NewTLS(config)
}

// reflect asks what grpcurl asks: the list of services, then the file that defines one.
func reflect(ctx context.Context, conn *grpc.ClientConn, service string, out *outcome) error {
	stream := must(reflection.NewServerReflectionClient(conn).ServerReflectionInfo(ctx))
	for _, request := range []*reflection.ServerReflectionRequest{
		{MessageRequest: &reflection.ServerReflectionRequest_ListServices{}},
		{MessageRequest: &reflection.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: service}},
	} {
		_ = stream.Send(request) // Recv reports the cause of a failure.
		reply, err := stream.Recv()
		if err != nil {
			return err
		}
		for _, listed := range reply.GetListServicesResponse().GetService() {
			out.Listed = append(out.Listed, listed.GetName())
		}
		for _, encoded := range reply.GetFileDescriptorResponse().GetFileDescriptorProto() {
			var file descriptorpb.FileDescriptorProto
			if err := proto.Unmarshal(encoded, &file); err != nil {
				return err
			}
			for _, defined := range file.GetService() {
				for _, method := range defined.GetMethod() {
					out.Methods = append(out.Methods, method.GetName())
				}
			}
		}
	}
	return nil
}

func perform(ctx context.Context, conn *grpc.ClientConn, c call, out *outcome) error {
	switch c.Method {
	case "health":
		reply, err := health.NewHealthClient(conn).Check(ctx, &health.HealthCheckRequest{Service: c.Service})
		out.Health = reply.GetStatus().String()
		return err
	case "reflect":
		return reflect(ctx, conn, c.Service, out)
	default:
		reply, err := reencrypt.NewReencryptClient(conn).ReencryptHeader(ctx, &reencrypt.ReencryptRequest{
			Publickey: c.PublicKey, Oldheader: c.OldHeader, Dataeditlist: c.DataEditList,
		})
		out.Header = reply.GetHeader()
		return err
	}
}

func main() {
	var c call
	if err := json.NewDecoder(os.Stdin).Decode(&c); err != nil {
		log.Fatal(err)
	}
	conn := must(grpc.NewClient(c.Address, grpc.WithTransportCredentials(transport(c))))
	defer conn.Close()
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()

	var out outcome
	result := status.Convert(perform(ctx, conn, c, &out))
	out.Code, out.Message = result.Code().String(), result.Message()
	must(os.Stdout.Write(must(json.Marshal(out))))
}
