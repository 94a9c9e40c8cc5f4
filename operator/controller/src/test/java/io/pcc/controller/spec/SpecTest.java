package io.pcc.controller.spec;

import static io.pcc.controller.Samples.rule;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.fabric8.kubernetes.api.model.PersistentVolumeClaim;
import io.pcc.controller.Samples;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.api.CacheRuleSpec;
import io.pcc.crds.api.OriginSpec;
import io.pcc.crds.api.PccBackend;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class SpecTest {
  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '~',
      textBlock =
          """
      cache: {paths: [/mntx]}                  | spec.cache.paths: '/mntx' is outside the chart's hostRoots
      cache: {paths: [/mnt/../etc]}            | spec.cache.paths: '/mnt/../etc' must be an absolute path
      cache: {paths: [mnt]}                    | spec.cache.paths: 'mnt' must be an absolute path
      cache: {paths: ["/mnt/a\\nb"]}           | spec.cache.paths: '/mnt/a\\u000ab' must be
      cache: {paths: [/mnt//origin/./cache]}   | the cache is inside the origin
      cache: {paths: [/mnt/c], size: 1Ki}      | spec.cache.size: '1Ki' is less than
      leaseWait: 10ms                          | spec.leaseWait: the lease wait must be 1s or more
      readAheadMemory: 5Gi                     | spec.readAheadMemory: '5Gi' is more than
      bypass: ["uid=0"]                        | spec.bypass: rule 'uid=0'
      allowedNamespaces: ["a,b"]               | spec.allowedNamespaces: 'a,b' is neither
      """)
  void aMistakeInABackendIsNamedWithItsField(String field, String message) {
    PccBackend backend = Samples.backend("sets", "{hostPath: {path: /mnt/origin}}", field);
    assertThatThrownBy(() -> BackendSpecs.settings(backend.getSpec(), List.of("/mnt")))
        .isInstanceOf(InvalidInputException.class)
        .hasMessageContaining(message);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '~',
      textBlock =
          """
      Bound   | false | accessModes: [ReadWriteMany]                               |
      Bound   | true  | accessModes: [ReadOnlyMany]                                |
      Bound   | false | accessModes: [ReadOnlyMany]                                | needs ReadWriteMany
      Bound   | true  | accessModes: [ReadWriteOnce]                               | needs ReadWriteMany
      Bound   | false | accessModes: [ReadWriteMany], volumeMode: Block            | block device
      Bound   | false | accessModes: [ReadWriteMany], csi: {driver: pcc.io}        | itself a cache
      Bound   | false | accessModes: [ReadWriteMany], hostPath: {path: /srv}       | hostRoots
      Pending | false | accessModes: [ReadWriteMany], hostPath: {path: /mnt/other} | not bound
      """)
  void aClaimMustBeBoundToAVolumeThatManyNodesCanMount(
      String phase, boolean readOnly, String volume, String obstacle) {
    OriginLocation site =
        OriginLocation.ofClaim(
            new OriginSpec.Claim("ml", "sets"),
            readOnly,
            Samples.parse("{status: {phase: " + phase + "}}", PersistentVolumeClaim.class),
            Samples.parse("{metadata: {name: pv}, spec: {" + volume + "}}", PersistentVolume.class),
            List.of("/mnt"));
    if (obstacle == null) {
      assertThat(site.problem()).isNull();
      assertThat(site.anchor().mountedAs()).isEqualTo("pv");
    } else {
      assertThat(site.problem().message()).contains(obstacle);
      assertThat(site.hostPath()).isNull();
    }
  }

  @Test
  void rulesAreOrderedWithinTheirNamespaceAndABadOneHoldsUpNoOther() {
    BackendRules book =
        BackendRules.of(
            "sets",
            List.of("ml", "lab"),
            List.of(
                rule("ml", "b", "uid=2", 0),
                rule("ml", "a", "uid=1", 0),
                rule("ml", "c", "uid=3", 9),
                rule("ml", "bad", "uid=", 99),
                rule("lab", "d", "uid=4", 0),
                rule("other", "e", "*", 0)));
    assertThat(book.byNamespace()).containsOnlyKeys("ml", "lab");
    assertThat(book.byNamespace().get("ml").getRulesList())
        .containsExactly("uid=3 rw", "uid=1 rw", "uid=2 rw");
    assertThat(book.rejected().values())
        .map(Problem::reason)
        .containsExactlyInAnyOrder("Invalid", "NotAllowed");
  }

  @Test
  void aRulesFillReachesTheAgentsUnlessItsFieldsDisagree() {
    String rule = "{backend: sets, match: '*', mode: ReadOnly, blockSize: 4Mi, fill: %s}";
    assertThat(Samples.parse(rule.formatted("Blocks"), CacheRuleSpec.class).parse())
        .hasToString("* ro fill=blocks block_size=4M");
    assertThatThrownBy(
            () -> BackendRules.check(Samples.parse(rule.formatted("Whole"), CacheRuleSpec.class)))
        .hasMessage("spec.blockSize: a block size needs the fill auto or blocks, not whole");
  }

  @Test
  void theLastRulesOfANamespaceWithTooManyAreRejected() {
    BackendRules book =
        BackendRules.of(
            "sets",
            List.of("*"),
            IntStream.rangeClosed(0, BackendRules.MAX_RULES_PER_NAMESPACE)
                .mapToObj(i -> rule("ml", "r" + i, "uid=" + i, i))
                .toList());
    assertThat(book.rejected()).containsOnlyKeys("r0/1");
  }
}
