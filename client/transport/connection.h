#ifndef HISTONE_CLIENT_TRANSPORT_CONNECTION_H_
#define HISTONE_CLIENT_TRANSPORT_CONNECTION_H_

#include <grpcpp/channel.h>

#include <chrono>
#include <memory>

#include "base/mutex.h"
#include "crypto/tls_files.h"
#include "histone/client.h"

namespace histone::client {

// The way to one server, kept in step with the files that hold the credentials. Thread-safe.
struct Connection {
 public:
  // Neither connects before its first call.
  struct Channels {
    // To the replicas that say they are ready. Null if the address can only be one server.
    std::shared_ptr<grpc::Channel> ready;
    // To every replica that can be reached.
    std::shared_ptr<grpc::Channel> any;
  };

  // What one call uses.
  struct Link {
    // gRPC itself sends a call on the first again if it knows that no server saw it. The second
    // must not do that: gRPC 1.51 drops messages, unnoticed, when it sends several again.
    Channels for_unary;
    Channels for_streams;
    // Empty unless the channel has TLS.
    crypto::Secret token;
  };

  explicit Connection(Link without_tls) : link_(std::move(without_tls)) {}
  Connection(ClientOptions options, crypto::TlsFiles files, crypto::Secret token);

  // Reads the files again, at most once a second. One that has become unusable is passed over.
  Link Current() const;

  bool has_tls() const { return has_tls_; }
  // Only with TLS. It reads no file, since some can be read only once.
  std::shared_ptr<const Connection> Twin() const;

 private:
  const bool has_tls_ = false;
  const ClientOptions options_;
  mutable Mutex mutex_;
  mutable std::chrono::steady_clock::time_point read_at_ ABSL_GUARDED_BY(mutex_);
  mutable crypto::TlsFiles files_ ABSL_GUARDED_BY(mutex_);
  mutable Link link_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace histone::client

#endif  // HISTONE_CLIENT_TRANSPORT_CONNECTION_H_
