#ifndef HISTONE_IF_EXISTS_H_
#define HISTONE_IF_EXISTS_H_

#include <cstdint>

namespace histone::client {

// What a sink does about a file or object that has content. A refusal has reason ALREADY_EXISTS.
enum class IfExists : uint8_t {
  // Refuse when the sink is made, and again when it is settled or committed.
  kRefuse,
  // Leave it as it is, and refuse unless exactly its bytes are written. For
  // VerifyOptions::body_out, so that an ingestion can be run again.
  kAcceptIdentical,
  kReplace,
};

}  // namespace histone::client

#endif  // HISTONE_IF_EXISTS_H_
