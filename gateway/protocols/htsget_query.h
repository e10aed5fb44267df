#ifndef HISTONE_GATEWAY_PROTOCOLS_HTSGET_QUERY_H_
#define HISTONE_GATEWAY_PROTOCOLS_HTSGET_QUERY_H_

#include "gateway/http/message.h"

namespace histone::gateway {

// What an htsget request asks for, from its URL or its JSON. Fields and tags are not left out,
// which the protocol allows.
struct HtsgetQuery {
  static StatusOr<HtsgetQuery> Of(const Request& request);

  // In upper case, or empty.
  std::string format;
  bool is_header_only = false;
  // As samtools takes them. With none, the whole file.
  std::vector<std::string> regions;
  // One base of each contig that was named.
  std::vector<std::string> probes;
};

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_PROTOCOLS_HTSGET_QUERY_H_
