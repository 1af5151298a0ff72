#include "rigfuse/sensor/lens/lens_table.h"

#include <set>

#include "support/lenses.h"
#include "support/support.h"

namespace rigfuse {

TEST(LensTable, RowsAreCompleteAndInTheOrderOfTheEnum) {
  std::set<std::string_view> names;
  std::set<std::string_view> aliases;
  for (const LensKind* kind : kLensKinds) {
    SCOPED_TRACE(kind->name);
    EXPECT_EQ(&lens_kind(kind->model), kind);
    EXPECT_TRUE(names.insert(kind->name).second);
    for (const std::string_view alias : kind->aliases) EXPECT_TRUE(aliases.insert(alias).second) << alias;
    EXPECT_TRUE(kind->project != nullptr && (kind->radius_at != nullptr || kind->unproject != nullptr));
    if (!kind->has_parameters) continue;
    ASSERT_FALSE(kind->coefficient_counts.empty());
    EXPECT_TRUE(std::ranges::is_sorted(kind->coefficient_counts));
    EXPECT_LE(kind->coefficient_counts.back(), LensCoefficients().size());
    EXPECT_TRUE(kind->count_flaw != nullptr && kind->given_radial_sigma > 0 && kind->free_radial_sigma > 0);
    for (const LensExport& form : kind->exports)
      EXPECT_TRUE(std::ranges::binary_search(kind->coefficient_counts, form.coefficients));
  }
}

// The tests of Jacobians, unprojection and kernels run over these lenses.
TEST(LensTable, EveryModelHasATestLens) {
  for (const LensKind* kind : kLensKinds)
    EXPECT_GT(std::ranges::count(test_lenses(), kind->model, &Intrinsics::model), 0) << kind->name;
}

}  // namespace rigfuse
