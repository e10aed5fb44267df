#include "client/calls/registered_body.h"
#include "formats/crypt4gh/body_check.h"
#include "histone/bodies.h"

namespace histone::client {

RegisteredBody BodyRecordOf(const RegisteredFile& file) {
  // The order alone would not show a bit that has flipped inside a segment.
  const Bytes& whole = file.checksums.body_sha256;
  return {file.body_size, whole.empty() ? file.order_sha256 : Bytes(), whole};
}

struct BodyComparison::State {
  explicit State(const RegisteredBody& record) : check(RecordOf({.registered_body = record})) {}

  formats::crypt4gh::BodyCheck check;
  uint64_t size = 0;
};

BodyComparison::BodyComparison(const RegisteredBody& record)
    : state_(std::make_unique<State>(record)) {}
BodyComparison::~BodyComparison() = default;

void BodyComparison::Add(ByteView bytes) {
  state_->check.Note(std::exchange(state_->size, state_->size + bytes.size()), bytes);
}

Status BodyComparison::Finish() { return state_->check.Finish(state_->size); }

}  // namespace histone::client
