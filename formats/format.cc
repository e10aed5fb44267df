#include "formats/format.h"

namespace histone::formats {

StatusOr<std::unique_ptr<Decryptor>> OpenedHeader::ReadBody(const BodyOptions& /*options*/,
                                                            Sink& /*out*/) const {
  return Error(Reason::kUnsupported, "a {} file can only be read whole, from its start",
               facts().format);
}

StatusOr<PlannedRead> OpenedHeader::PlanRead(const BodyOptions& /*options*/, uint64_t /*body_size*/,
                                             Sink& /*out*/) const {
  return Error(Reason::kUnsupported,
               "a {} file cannot be read by seeking; leave out the body's size and send it whole",
               facts().format);
}

StatusOr<Rewrapped> OpenedHeader::Rewrap(const RewrapOptions& /*options*/) const {
  return Error(Reason::kUnsupported,
               "the readers of a {} file cannot be changed in its header alone; use `histone "
               "convert`",
               facts().format);
}

bool OpenedHeader::OpensTheSameAs(const OpenedHeader& other) const {
  const HeaderFacts& ours = facts();
  const HeaderFacts& theirs = other.facts();
  return ours.data_keys == theirs.data_keys && ours.data_method == theirs.data_method &&
         ours.edit_list == theirs.edit_list && ours.trailer_size == theirs.trailer_size;
}

}  // namespace histone::formats
