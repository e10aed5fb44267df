#ifndef HISTONE_PROTO_SOCKET_BUFFERS_H_
#define HISTONE_PROTO_SOCKET_BUFFERS_H_

#include <string_view>

namespace histone::wire {

// Lets this process's connections on the Unix socket `address` (unix:PATH) take a whole data
// message in one write, which saves a third of a stream's context switches. Unlike TCP, such a
// socket does not grow its own buffer. gRPC has no setting for it and hides its descriptors, so the
// first 1,024 are searched by name. Does nothing for any other address.
void WidenSocketBuffers(std::string_view address);

}  // namespace histone::wire

#endif  // HISTONE_PROTO_SOCKET_BUFFERS_H_
