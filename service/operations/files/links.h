#ifndef HISTONE_SERVICE_OPERATIONS_FILES_LINKS_H_
#define HISTONE_SERVICE_OPERATIONS_FILES_LINKS_H_

#include "histone/v1/links.pb.h"
#include "service/rpc/context.h"

namespace histone::service {

StatusOr<v1::CreateLinkResponse> CreateLink(const Context& context,
                                            const v1::CreateLinkRequest& request);

StatusOr<v1::CheckLinkResponse> CheckLink(const Context& context,
                                          const v1::CheckLinkRequest& request);

StatusOr<v1::OpenLinkResponse> OpenLink(const Context& context, const v1::OpenLinkRequest& request);

}  // namespace histone::service

#endif  // HISTONE_SERVICE_OPERATIONS_FILES_LINKS_H_
