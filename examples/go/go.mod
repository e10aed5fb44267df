module histone.example/examples

go 1.25.0

require (
	google.golang.org/protobuf v1.36.12
	histone.example/sdk v0.0.0
)

require (
	golang.org/x/net v0.58.0 // indirect
	golang.org/x/sys v0.47.0 // indirect
	golang.org/x/text v0.41.0 // indirect
	google.golang.org/genproto/googleapis/rpc v0.0.0-20260817212433-ac3dfec99bb1 // indirect
	google.golang.org/grpc v1.84.1 // indirect
)

replace histone.example/sdk => ../../sdk/go
