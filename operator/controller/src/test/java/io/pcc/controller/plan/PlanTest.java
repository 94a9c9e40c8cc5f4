package io.pcc.controller.plan;

import static org.assertj.core.api.Assertions.assertThat;

import io.fabric8.kubernetes.api.model.Node;
import io.pcc.controller.Samples;
import io.pcc.controller.spec.BackendSpecs;
import io.pcc.controller.spec.OriginLocation;
import io.pcc.controller.spec.OriginSecret;
import io.pcc.controller.view.NodeTerms;
import io.pcc.crds.api.PccBackend;
import io.pcc.proto.fleet.BackendPlan;
import java.util.List;
import org.junit.jupiter.api.Test;

class PlanTest {
  private static final Node NODE = Samples.parse("{metadata: {name: one}}", Node.class);
  private static final List<List<String>> SETS =
      List.of(List.of(), List.of("fname=a"), List.of("fname=b"), List.of("fname=a", "fname=b"));

  /**
   * Nodes get plans at different times, so any plan may coexist with the previous one, and the spec
   * may change midway.
   */
  @Test
  void whileBypassRulesChangeNoNodeCachesWhatAnotherBypasses() {
    for (List<String> agreed : SETS) {
      for (List<String> wanted : SETS) {
        for (List<String> next : SETS) {
          Plan changing = plan(agreed, wanted);
          assertAgree(plan(agreed, agreed), changing, plan(agreed, next));
          assertAgree(changing, changing.withBypassAgreed(), plan(wanted, next));
          assertThat(changing.withBypassAgreed().forNode(NODE).getBypassList()).isEqualTo(wanted);
        }
      }
    }
  }

  @Test
  void aNodeThatDoesNotCacheSharesNothing() {
    Plan plan = plan("peers: true, singleCopy: true, nodeSelector: {disk: nvme}", List.of());
    Node caching = Samples.parse("{metadata: {name: two, labels: {disk: nvme}}}", Node.class);
    assertThat(plan.forNode(caching).getSharing())
        .isEqualTo(BackendPlan.Sharing.SHARING_SINGLE_COPY);
    assertThat(plan.forNode(NODE).getSharing()).isEqualTo(BackendPlan.Sharing.SHARING_NONE);
  }

  private static void assertAgree(Plan... plans) {
    for (Plan one : plans) {
      for (Plan other : plans) {
        assertThat(one.forNode(NODE).getBypassList())
            .allMatch(other.forNode(NODE).getUncachedList()::contains);
      }
    }
  }

  private static Plan plan(List<String> agreed, List<String> wanted) {
    return plan("bypass: " + wanted, agreed);
  }

  private static Plan plan(String fields, List<String> agreed) {
    PccBackend backend = Samples.backend("sets", Samples.CLAIM, fields);
    return new Plan(
        backend,
        BackendSpecs.settings(backend.getSpec(), List.of("/mnt")),
        new OriginLocation("origin", null, null, NodeTerms.ANY, null),
        OriginSecret.NONE,
        agreed);
  }
}
