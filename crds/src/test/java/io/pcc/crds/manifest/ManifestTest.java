package io.pcc.crds.manifest;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Quantities;
import io.pcc.crds.api.Eviction;
import io.pcc.crds.origin.Remote;
import io.pcc.crds.rule.Fill;
import io.pcc.crds.rule.Rule;
import java.nio.charset.Charset;
import java.time.Duration;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ManifestTest {
  private static final String YAML =
      """
      apiVersion: pcc.io/v1alpha1
      kind: PccBackend
      metadata: {name: datasets}
      spec:
        origin:
          persistentVolumeClaim: {namespace: ml, name: datasets}
        cache:
          paths: [/mnt/nvme/pcc]
          size: 800Gi
        nodeSelector: {pcc.io/cache: nvme}
        restoreAfter: 7s
        revalidate: Never
        bypass: ["path=mpi/**"]
      ---
      apiVersion: pcc.io/v1alpha1
      kind: CacheRule
      spec: {backend: datasets, match: "*"}
      ---
      apiVersion: pcc.io/v1alpha1
      kind: CacheRule
      spec:
        backend: datasets
        match: "fname={*.pt é}"
        mode: ReadWrite
        priority: 10
      ---
      kind: Pod
      ---
      """;

  private static final String BUCKET =
      """
      apiVersion: pcc.io/v1alpha1
      kind: PccBackend
      spec:
        origin:
          s3: {bucket: sets, prefix: 007, endpoint: "https://rgw.example", secretName: keys}
        cache: {paths: [/mnt/nvme/pcc], eviction: LRU}
        readAheadMemory: 0
        peers: true
        singleCopy: true
      ---
      apiVersion: pcc.io/v1alpha1
      kind: CacheRule
      spec: {match: "fname=*.h5", fill: Blocks, blockSize: 256Ki}
      """;

  private static Manifest parse(String yaml) {
    return Manifest.parse(yaml.getBytes(UTF_8));
  }

  @Test
  void aClustersResourcesGiveSettingsAndRulesByPriority() {
    Manifest manifest = parse(YAML);
    assertThat(manifest.backend().cachePaths()).containsExactly("/mnt/nvme/pcc");
    assertThat(manifest.backend().cacheSize()).contains(800L << 30);
    assertThat(manifest.backend().restoreAfter()).contains(Duration.ofSeconds(7));
    assertThat(manifest.backend().revalidate()).contains(Quantities.NEVER);
    assertThat(manifest.rules())
        .map(Rule::toString)
        .containsExactly("fname={*.pt é} rw", "path=mpi/** bypass", "* ro");
  }

  @ParameterizedTest
  @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE"})
  void aFileSavedOnWindowsReadsTheSame(String charset) {
    byte[] saved = ("\uFEFF" + YAML.replace("\n", "\r\n")).getBytes(Charset.forName(charset));
    assertThat(Manifest.parse(saved)).isEqualTo(parse(YAML));
  }

  @Test
  void aLegacyCodePageIsRefusedRatherThanGuessed() {
    assertThatThrownBy(() -> Manifest.parse(YAML.getBytes(ISO_8859_1)))
        .hasMessageContaining("not UTF-8");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
      restoreAfter: 7s | restorAfter: 7s       | line 11: unknown field 'spec.restorAfter'
      restoreAfter: 7s | revalidate: 7s        | line 12: spec.revalidate: the field is given twice
      800Gi            | lots                  | line 9: spec.cache.size: 'lots' is not a size
      ReadWrite        | rw                    | line 24: spec.mode: expected ReadOnly
      *.pt é}          | *.pt                  | line 23: spec.match: rule 'fname={*.pt', column 12
      path=mpi/**      | uid=1                 | line 13: spec.bypass: rule 'uid=1', column 1
      kind: PccBackend | kind: PCCBackend      | line 2: kind: expected PccBackend
      {name: datasets} | {name: other}         | line 17: spec.backend: a mount serves one backend
      [/mnt/nvme/pcc]  | [/mnt/nvme/pcc        | line 9: not YAML
      """)
  void aMistakeIsReportedWithItsLine(String right, String wrong, String message) {
    assertThatThrownBy(() -> parse(YAML.replace(right, wrong)))
        .isInstanceOf(InvalidInputException.class)
        .hasMessageStartingWith(message);
  }

  @Test
  void aBucketAndTheWayItIsReadComeFromTheFile() {
    Manifest manifest = parse(BUCKET);
    assertThat(manifest.backend().remote())
        .contains(new Remote("s3://sets/007", "https://rgw.example", "", null, ""));
    assertThat(manifest.backend().eviction()).contains(Eviction.LRU);
    assertThat(manifest.backend().readAheadMemory()).contains(0L);
    assertThat(manifest.backend().peers()).contains(true);
    assertThat(manifest.backend().singleCopy()).contains(true);
    assertThat(manifest.rules().getFirst().fill()).isEqualTo(new Fill(Fill.Kind.BLOCKS, 256 << 10));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
      bucket: sets     | bucket: s3://sets  | line 5: spec.origin.s3.bucket: expected only the bucket's name
      bucket: sets     | region: here       | line 5: spec.origin.s3: the field bucket is missing
      secretName: keys | secretKey: keys    | line 5: unknown field 'spec.origin.s3.secretKey'
      secretName: keys | caBundle: ca.pem   | line 5: spec.origin.s3.caBundle: expected whole certificates
      s3:              | S3:                | line 5: unknown field 'spec.origin.S3'
      LRU              | Oldest             | line 6: spec.cache.eviction: expected Frequency, LRU or Random
      Memory: 0        | Memory: 5Gi        | line 7: spec.readAheadMemory: '5Gi' is more than
      Blocks           | blocks             | line 13: spec.fill: expected Auto, Whole, Blocks or Exact
      Blocks           | Exact              | line 13: spec.blockSize: a block size needs the fill auto or blocks
      256Ki            | 256Ki, mode: None  | line 13: spec.fill: a rule of mode none caches nothing
      """)
  void aMistakeInThoseIsReportedWithItsLine(String right, String wrong, String message) {
    assertThatThrownBy(() -> parse(BUCKET.replace(right, wrong))).hasMessageStartingWith(message);
  }

  @Test
  void inputPastTheLimitsIsRefused() {
    assertThatThrownBy(() -> parse("[".repeat(100_000)))
        .hasMessageContaining("nested more than 32");
    assertThatThrownBy(() -> parse("#".repeat(2 << 20))).hasMessageContaining("larger than 1 MiB");
    assertThatThrownBy(() -> parse("")).hasMessageContaining("no PccBackend");
  }
}
