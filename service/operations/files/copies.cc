#include "service/operations/files/copies.h"

namespace histone::service {

Status NoteCopy(const KeySearch& source, const ResolvedReaders& /*readers*/,
                const crypto::Secret& data_key) {
  const Context& context = source.context();
  context.audit.event.set_output_fingerprint(context.state.keys.Fingerprint(data_key));
  return OkStatus();
}

}  // namespace histone::service
