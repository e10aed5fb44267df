#ifndef HISTONE_TESTS_ACCESS_PAGE_H_
#define HISTONE_TESTS_ACCESS_PAGE_H_

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "histone/v1/access.pb.h"
#include "tests/access/model.h"

namespace histone::service::search {

// A row of the security page's tables. Its text is roles that give content, as in
// `access-control,download`, and then a sign for each condition on them.
struct PageRow {
  explicit PageRow(std::string_view row);

  std::string text;
  std::vector<std::string> roles;
  // `+`: with `ingest` on another key that the caller can import or read.
  bool needs_outlet;
  // `?`: with a visa for a dataset of the file, on which the caller has the first role.
  bool needs_visa;
  // `>`: with the first role on another dataset too, where the file would be the caller's to read.
  bool needs_other_dataset;
  // `=`, with no roles: in every row, a role on a dataset of the file counts like one on its key.
  bool counts_datasets;
  // `&`, after `=`: but `download` on a dataset counts only along with roles on that dataset.
  bool confines_download;
  // `2`: only if two callers have the roles between them.
  bool needs_two;
};

// Whom the security page names. It knows roles by their names, and nothing of the rule.
class Page {
 public:
  // The arguments must outlive it. Two callers count as one that has the bindings of both.
  Page(std::span<const v1::RoleBinding> bindings, bool is_pair, const Contents& setup,
       std::span<const PageRow> rows);

  bool NamesCaller() const;

 private:
  // Where the file is, or could be brought. Both sets are bits.
  struct Place {
    Key key;
    uint32_t datasets = 0;
    // The keys that the question has already come through.
    uint32_t passed = 0;

    bool IsIn(Dataset dataset) const { return (datasets & (1U << dataset)) != 0; }
    Place Under(Key other) const { return {other, datasets, passed}; }
  };

  bool Names(Place place) const;
  bool Fits(const PageRow& row, const Place& place) const;
  bool FitsOneDataset(const PageRow& row, const Place& place) const;
  bool IsGranted(const Place& place, Public to) const;
  bool HasOutlet(const Place& place) const;
  bool HasOtherDataset(std::string_view role, const Place& place) const;

  bool Holds(std::string_view role, Key key) const;
  bool Holds(std::string_view role, Dataset dataset) const;
  bool Holds(std::string_view role, const Place& place) const;

  std::span<const v1::RoleBinding> bindings_;
  bool is_pair_;
  const Contents& setup_;
  std::span<const PageRow> rows_;
  bool counts_datasets_;
  bool confines_download_;
};

}  // namespace histone::service::search

#endif  // HISTONE_TESTS_ACCESS_PAGE_H_
