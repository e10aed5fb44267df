#include "service/access/withdrawals.h"

#include <algorithm>

#include "base/bytes.h"
#include "proto/convert.h"

namespace histone::service {

void Withdrawals::Put(const store::v1::Removal& removal) {
  removals_[{removal.file_id(), removal.dataset()}] = removal.added_again();
}

void Withdrawals::Put(v1::RegisteredFile erasure) {
  if (const auto old = erasures_.extract(erasure.id())) {
    for (const std::string& fingerprint : old.mapped().fingerprints()) {
      erased_fingerprints_.erase(erased_fingerprints_.find(fingerprint));
    }
    waiting_.erase({proto::FromProto(old.mapped().erase_time()), erasure.id()});
  }
  if (erasure.state() == v1::FILE_STATE_ACTIVE) return;
  erased_fingerprints_.insert(erasure.fingerprints().begin(), erasure.fingerprints().end());
  if (erasure.state() == v1::FILE_STATE_ERASE_SCHEDULED) {
    waiting_.emplace(proto::FromProto(erasure.erase_time()), erasure.id());
  }
  std::string id = erasure.id();
  erasures_.emplace(std::move(id), std::move(erasure));
}

void Withdrawals::Put(store::v1::ErasedCopies copies) {
  const std::string id = copies.file_id();
  for (const std::string& fingerprint : ErasedCopiesOf(id)) {
    std::set<std::string>& sources = erased_sources_[fingerprint];
    sources.erase(id);
    if (sources.empty()) erased_sources_.erase(fingerprint);
  }
  for (const std::string& each : copies.fingerprints()) erased_sources_[each].insert(id);
  erased_copies_[id] = std::move(copies);
}

uint64_t Withdrawals::MarkOf(const v1::RegisteredFile& file) {
  const ByteView first = file.fingerprints().empty() ? ByteView() : AsBytes(file.fingerprints(0));
  return ByteCursor(first).TakeLittleEndian<uint64_t>() + file.move_count();
}

bool Withdrawals::IsRemoved(const v1::RegisteredFile& file, const std::string& dataset) const {
  if (removals_.empty()) return false;
  const auto found = removals_.find({file.id(), dataset});
  // The fingerprint tells this file from another whose row was deleted from outside, and whose id
  // was then used again.
  return found != removals_.end() &&
         (file.fingerprints().empty() || found->second != file.fingerprints(0));
}

bool Withdrawals::HasRemoval(const std::string& id, const std::string& dataset) const {
  const auto found = removals_.find({id, dataset});
  return found != removals_.end() && found->second.empty();
}

FilePlace Withdrawals::PlaceOf(const v1::RegisteredFile& file) const {
  FilePlace place{.key = file.key().name()};
  for (const std::string& dataset : file.datasets()) {
    if (!IsRemoved(file, dataset)) place.datasets.push_back(dataset);
  }
  return place;
}

const v1::RegisteredFile* Withdrawals::ErasureOf(std::string_view id) const {
  const auto found = erasures_.find(id);
  return found != erasures_.end() ? &found->second : nullptr;
}

const v1::RegisteredFile* Withdrawals::ErasureOfSource(const v1::RegisteredFile& file) const {
  const v1::RegisteredFile* first = nullptr;
  for (const std::string& fingerprint : file.fingerprints()) {
    const auto sources = erased_sources_.find(fingerprint);
    if (sources == erased_sources_.end()) continue;
    for (const std::string& id : sources->second) {
      const v1::RegisteredFile* const erasure = ErasureOf(id);
      if (erasure == nullptr) continue;
      if (first == nullptr ||
          proto::FromProto(erasure->erase_time()) < proto::FromProto(first->erase_time())) {
        first = erasure;
      }
    }
  }
  return first;
}

std::vector<std::string> Withdrawals::ErasedCopiesOf(std::string_view id) const {
  const auto found = erased_copies_.find(id);
  if (found == erased_copies_.end()) return {};
  return {found->second.fingerprints().begin(), found->second.fingerprints().end()};
}

bool Withdrawals::IsAnyErased(std::span<const std::string> fingerprints) const {
  return std::ranges::any_of(fingerprints, [&](const std::string& each) {
    return erased_fingerprints_.contains(each) || erased_sources_.contains(each);
  });
}

std::vector<std::string> Withdrawals::Due(Time now, size_t limit) const {
  std::vector<std::string> due;
  for (const auto& [time, id] : waiting_) {
    if (time > now || due.size() == limit) break;
    due.push_back(id);
  }
  return due;
}

}  // namespace histone::service
