#ifndef HISTONE_LINKS_H_
#define HISTONE_LINKS_H_

#include "histone/datasets.h"

// A link stands for one registered file with one header for one recipient, so that every request
// for it gives the same bytes. It holds only while the recipient has a grant. LinkFiles() in
// archive.h makes URLs for the gateway.
namespace histone::client {

struct Link {
  // Letters, digits, - and _.
  std::string token;
  Time expire_time;
};

// For the client's end user. By default it expires in 7 days.
absl::StatusOr<Link> CreateLink(const Client& client, std::string_view file_id,
                                const PublicKey& recipient,
                                std::optional<Time> expire_time = std::nullopt);

struct LinkState {
  RegisteredFile file;
  PublicKey recipient;
  // Empty if none was named.
  std::string user;
  uint64_t header_size = 0;
  // Differs for every link.
  Bytes tag;
  // When its present grant expires.
  Time grant_end_time;
};

// A link that is altered or has expired fails with reason NOT_FOUND. For a download that is
// `under_way`, the link's own expiry does not count.
absl::StatusOr<LinkState> CheckLink(const Client& client, std::string_view token,
                                    bool under_way = false);

// Returns the header, and records a delivery. `body` must be able to seek; its size and its first
// segment must be the file's.
absl::StatusOr<Bytes> OpenLink(const Client& client, std::string_view token, Source& body);

// The same check for a caller that serves a registered file's body alone.
absl::Status CheckBodyStart(const Client& client, std::string_view file_id, Source& body);

}  // namespace histone::client

#endif  // HISTONE_LINKS_H_
