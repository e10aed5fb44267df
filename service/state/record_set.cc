#include "service/state/record_set.h"

#include <algorithm>
#include <functional>
#include <utility>

namespace histone::service {
namespace {

using storage::RecordRow;

void Toggle(crypto::Mac& sum, const crypto::Mac& term) {
  std::ranges::transform(sum, term, sum.begin(), std::bit_xor<uint8_t>());
}

}  // namespace

crypto::Mac RecordSet::MacOf(const RecordRow& row) const {
  return crypto::Authenticate(keys_.records,
                              {AsBytes(row.id), LittleEndian<uint64_t>(row.generation), row.body});
}

crypto::Mac RecordSet::TermOf(const RecordRow& row) const {
  return crypto::Authenticate(keys_.record_set, {row.mac});
}

RecordRow RecordSet::MakeRow(std::string id, int64_t generation, ByteView body) const {
  RecordRow row{.id = std::move(id), .generation = generation, .body = ToBytes(body)};
  row.mac = ToBytes(MacOf(row));
  return row;
}

bool RecordSet::IsAuthentic(const RecordRow& row) const {
  return crypto::ConstantTimeEqual(row.mac, MacOf(row));
}

crypto::Mac RecordSet::SumWith(const std::vector<RecordRow>& rows) const {
  crypto::Mac sum = sum_;
  for (const RecordRow& row : rows) {
    if (const auto old = terms_.find(row.id); old != terms_.end()) Toggle(sum, old->second);
    Toggle(sum, TermOf(row));
  }
  return sum;
}

Bytes RecordSet::SealWith(int64_t generation, const std::vector<RecordRow>& rows) const {
  return ToBytes(
      crypto::Authenticate(keys_.record_set, {LittleEndian<uint64_t>(generation), SumWith(rows)}));
}

void RecordSet::Put(const std::vector<RecordRow>& rows) {
  sum_ = SumWith(rows);
  for (const RecordRow& row : rows) terms_[row.id] = TermOf(row);
}

void RecordSet::PutIfAuthentic(const RecordRow& row) {
  if (IsAuthentic(row)) Put({row});
}

bool RecordSet::Matches(const storage::StoreHeader& header,
                        const std::vector<RecordRow>& with) const {
  return crypto::ConstantTimeEqual(header.seal, SealWith(header.generation, with));
}

}  // namespace histone::service
