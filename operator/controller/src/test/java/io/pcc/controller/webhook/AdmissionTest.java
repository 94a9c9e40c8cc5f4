package io.pcc.controller.webhook;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.controller.Samples;
import io.pcc.controller.spec.OriginLocation;
import io.pcc.controller.view.Installation;
import io.pcc.controller.view.NodeTerms;
import io.pcc.crds.api.CacheWarmup;
import io.pcc.crds.api.PccBackend;
import io.pcc.crds.api.PccBackendSpec;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class AdmissionTest {
  private final List<PccBackend> backends =
      new ArrayList<>(
          List.of(
              Samples.backend("sets", Samples.CLAIM, ""),
              Samples.backend("export", "{nfs: {server: filer, path: /export}}", "")));
  private final Admission admission =
      new Admission(
          Samples.INSTALLATION,
          new ClusterLookup() {
            @Override
            public List<PccBackend> backends() {
              return backends;
            }

            @Override
            public List<PccBackend> cachedBackends() {
              return backends;
            }

            @Override
            public Optional<CacheWarmup> warmup(String namespace, String name) {
              return Optional.of(
                      Samples.parse(
                          """
      {metadata: {generation: 2}, spec: {backend: sets, paths: [a], nodeSelector: {gpu: big}},
       status: {observedGeneration: 2, nodes: [{name: one, state: Warm}, {name: two, state: Warming}]}}""",
                          CacheWarmup.class))
                  .filter(_ -> name.equals("train"));
            }

            @Override
            public OriginLocation locateOrigin(Installation installation, PccBackendSpec backend) {
              return new OriginLocation(
                  "origin", null, null, NodeTerms.ofLabels(Map.of("zone", "a")), null);
            }
          });

  @Test
  void aDirectoryOfAnOriginBecomesASubPathInEveryContainer() throws IOException {
    JsonNode patch =
        patch(
            review(
                "/rewrite",
                pod(
                    "data",
                    "nfs: {server: filer, path: '/export/a$(b)/', readOnly: true}",
                    """
        initContainers: [{volumeMounts: [{name: other}, {name: data, subPath: c}]}],
        containers: [{volumeMounts: [{name: data}, {name: data, subPathExpr: '$(POD)'}]}]""")));
    assertThat(
            patch
                .valueStream()
                .limit(4)
                .map(step -> step.get("path").asText() + " " + step.get("value")))
        .containsExactly(
            "/spec/volumes/0 {\"name\":\"data\",\"csi\":{\"driver\":\"pcc.io\",\"volumeAttributes\":{\"backend\":\"export\"},\"readOnly\":true}}",
            "/spec/initContainers/0/volumeMounts/1/subPath \"a$(b)/c\"",
            "/spec/containers/0/volumeMounts/0/subPath \"a$(b)\"",
            "/spec/containers/0/volumeMounts/1/subPathExpr \"a$$(b)/$(POD)\"");
  }

  @Test
  void thePodsOwnAffinityIsNarrowedAndTheRestOfItKept() throws IOException {
    JsonNode affinity =
        patch(
                review(
                    "/rewrite",
                    pod(
                        "data",
                        "persistentVolumeClaim: {claimName: sets}",
                        """
        affinity: {podAffinity: {future: field}, nodeAffinity: {requiredDuringSchedulingIgnoredDuringExecution: {nodeSelectorTerms: [
          {matchExpressions: [{key: gpu, operator: Exists}]}, {matchExpressions: [{key: tpu, operator: Exists}]}]}}}""")))
            .get(1)
            .get("value");
    assertThat(affinity.at("/podAffinity/future").asText()).isEqualTo("field");
    assertThat(
            affinity
                .findValue("nodeSelectorTerms")
                .valueStream()
                .map(term -> term.findValuesAsText("key")))
        .containsExactly(List.of("os", "gpu", "zone"), List.of("os", "tpu", "zone"));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '~',
      textBlock =
          """
      ~~          | emptyDir: {}                                  | expected VOLUME or VOLUME=BACKEND
      data other  | emptyDir: {}                                  | found 'data other'
      data\\ndata | emptyDir: {}                                  | found 'data\\u000adata'
      data,data   | emptyDir: {}                                  | twice
      true        | emptyDir: {}                                  | the pod has no volume 'true'; it has 'data'
      data        | nfs: {server: filer, path: /exports}          | no PccBackend has the volume data
      data        | nfs: {server: filer, path: /export/../secret} | no PccBackend has the volume data
      data        | csi: {driver: pcc.io}                         | there is no PccBackend ''
      """)
  void aWrongAnnotationIsRefusedWithItsCause(String annotation, String volume, String cause)
      throws IOException {
    assertThat(denial(review("/rewrite", pod(annotation, volume, "")))).contains(cause);
  }

  @Test
  void aJobsPatternsStartAtItsVolumeAndAreFetchedAsItsUser() throws IOException {
    JsonNode patch =
        patch(
            review(
                "/rewrite",
                job("pcc.io/attach: 'train/**, data:a\\ b other:c', pcc.io/on-exit: detach")));
    assertThat(Review.JSON.convertValue(patch.findValue("volumeAttributes"), Map.class))
        .isEqualTo(
            Map.of(
                "backend",
                "export",
                "attach",
                "x\\*/train/**,x\\*/a\\ b,x\\*/other:c",
                "attachAs",
                "7:8",
                "onExit",
                "detach"));
  }

  @Test
  void aPodPrefersTheWarmNodesAndThenTheChosenOnes() throws IOException {
    JsonNode response = review("/rewrite", job("pcc.io/warmup: 'train, absent'"));
    assertThat(
            patch(response)
                .findValue("preferredDuringSchedulingIgnoredDuringExecution")
                .valueStream()
                .map(term -> term.get("weight") + " " + term.findValue("values")))
        .containsExactly("100 [\"one\"]", "25 [\"big\"]");
    assertThat(response.get("warnings").toString()).contains("no CacheWarmup absent");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '~',
      textBlock =
          """
    pcc.io/attach: ''            | pcc.io/attach: expected 1 to 100 patterns
    pcc.io/attach: 'a/../b'      | expected no '..'
    pcc.io/attach: 'a/{b,c}'     | braces
    pcc.io/attach: 'a/[b'        | expected ']'
    pcc.io/attach: 'data:'       | printable characters
    pcc.io/on-exit: Detach       | expected keep or detach, found 'Detach'
    pcc.io/warmup: 'a b'         | pcc.io/warmup: expected the names
    """)
  void aWrongAnnotationOfAJobIsRefusedInAPodAndInATemplate(String annotation, String cause)
      throws IOException {
    assertThat(denial(review("/rewrite", job(annotation)))).contains(cause);
    assertThat(denial(review("/workload", "{spec: {template: " + job(annotation) + "}}")))
        .contains(cause);
  }

  @Test
  void twoBackendsOfOneOriginMustBeToldApart() throws IOException {
    backends.add(Samples.backend("twin", Samples.CLAIM, ""));
    assertThat(
            denial(review("/rewrite", pod("data", "persistentVolumeClaim: {claimName: sets}", ""))))
        .contains("several backends");
    assertThat(
            patch(
                    review(
                        "/rewrite",
                        pod("data=twin", "persistentVolumeClaim: {claimName: sets}", "")))
                .findValuesAsText("backend"))
        .containsExactly("twin");
  }

  @Test
  void anAnnotationThatCameAfterTheRewriteIsCaught() throws IOException {
    assertThat(
            denial(review("/verify", pod("data", "persistentVolumeClaim: {claimName: sets}", ""))))
        .contains("would run uncached");
    assertThat(
            review("/verify", pod("data", "csi: {driver: pcc.io}", "")).get("allowed").asBoolean())
        .isTrue();
  }

  @Test
  void anAnnotationOnAWorkloadItselfIsRefused() throws IOException {
    assertThat(
            denial(
                review(
                    "/workload",
                    "{metadata: {annotations: {pcc.io/cache: data}}, spec: {template: {}}}")))
        .contains("pod template");
    assertThat(
            review(
                    "/workload",
                    "{spec: {jobTemplate: {spec: {template: "
                        + pod("data", "emptyDir: {}", "")
                        + "}}}}")
                .get("warnings")
                .toString())
        .contains("will be refused");
  }

  @Test
  void aSecondBackendOverTheSameFilesIsRefused() throws IOException {
    String inside =
        Review.JSON.writeValueAsString(
            Samples.backend("inside", "{nfs: {server: filer, path: /export/a}}", ""));
    assertThat(denial(review("/backend", inside)))
        .contains("PccBackend export has these files already");
    assertThat(review("/backend", inside.replace("filer", "another")).get("allowed").asBoolean())
        .isTrue();
  }

  private static String job(String annotations) {
    return pod(
            "data",
            "nfs: {server: filer, path: '/export/x*'}",
            "securityContext: {runAsUser: 1, runAsGroup: 8}, containers: [{securityContext: {runAsUser: 7}}]")
        .replace("pcc.io/cache:", annotations + ", pcc.io/cache:");
  }

  private static String pod(String annotation, String volume, String more) {
    return "{metadata: {annotations: {pcc.io/cache: \"%s\"}}, spec: {volumes: [{name: data, %s}], %s}}"
        .formatted(annotation, volume, more);
  }

  private JsonNode review(String path, String object) throws IOException {
    JsonNode request =
        Samples.parse(
            "{request: {uid: one, operation: CREATE, namespace: ml, object: " + object + "}}",
            JsonNode.class);
    return Review.JSON
        .readTree(admission.review(path, Review.JSON.writeValueAsBytes(request)))
        .get("response");
  }

  private static JsonNode patch(JsonNode response) throws IOException {
    assertThat(response.get("allowed").asBoolean()).as(response.toString()).isTrue();
    return Review.JSON.readTree(response.get("patch").binaryValue());
  }

  private static String denial(JsonNode response) {
    assertThat(response.get("allowed").asBoolean()).isFalse();
    return response.at("/status/message").asText();
  }
}
