#ifndef HISTONE_GATEWAY_PROTOCOLS_ARCHIVE_H_
#define HISTONE_GATEWAY_PROTOCOLS_ARCHIVE_H_

#include <atomic>
#include <string>

#include "base/bytes.h"
#include "gateway/protocols/shares.h"
#include "histone/bodies.h"
#include "histone/links.h"

namespace histone::gateway {

// All that the protocols work with. It holds no key, and nothing that another replica needs.
// Thread-safe.
struct Archive {
  // For one call.
  client::Client Server(std::chrono::seconds time = std::chrono::seconds(30)) const {
    return server.WithDeadline(std::chrono::system_clock::now() + time);
  }

  const client::Client server;
  const client::Root bodies;
  // Whether clients reach the gateway by HTTPS, be it through a proxy.
  const bool is_https = true;
  // For the cuts that wait on disk to be sent.
  const uint64_t spool_size = 0;
  std::atomic<uint64_t> spooled = 0;
  Shares downloads{16, "downloads"};
  Shares cuts{2, "requests for regions"};
  // Each of these costs the server a call, and may cost an audit record and a call to a broker.
  Rate failures{120, "failed requests"};
  Rate logins{3000, "logins"};
};

// A link that holds now.
struct LiveLink {
  static StatusOr<LiveLink> Check(const Archive& archive, std::string token) {
    ASSIGN_OR_RETURN(client::LinkState state, client::CheckLink(archive.Server(), token));
    return LiveLink{std::move(token), std::move(state)};
  }

  // Whose share it counts against.
  std::string party() const {
    return state.user.empty() ? ToString(state.recipient.x25519()) : state.user;
  }

  std::string token;
  client::LinkState state;
};

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_PROTOCOLS_ARCHIVE_H_
