#ifndef HISTONE_SERVICE_OPERATIONS_PASSPORT_GRANTS_H_
#define HISTONE_SERVICE_OPERATIONS_PASSPORT_GRANTS_H_

#include <memory>

#include "service/identity/passport_office.h"
#include "service/rpc/context.h"

namespace histone::service {

// Authorizes its caller for each dataset.
StatusOr<v1::CreateGrantsFromPassportResponse> CreateGrantsFromPassport(
    const std::shared_ptr<PassportOffice>& office, const Context& context,
    const v1::CreateGrantsFromPassportRequest& request);

// Parts of its audit detail, which a replay reads: the start, and what stands before a grant's end.
std::string NameOfPassport(const v1::PassportUser& user);
std::string LeadOfGrantEnd(std::string_view dataset);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_PASSPORT_GRANTS_H_
