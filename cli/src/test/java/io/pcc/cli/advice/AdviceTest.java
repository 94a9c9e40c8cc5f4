package io.pcc.cli.advice;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import io.pcc.fuse.sys.BytePath;
import io.pcc.proto.admin.BackendView;
import io.pcc.proto.admin.FileFacts;
import io.pcc.proto.admin.OpensOfFile;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;

class AdviceTest {
  private static final BackendView BACKEND =
      BackendView.newBuilder()
          .setName("sets")
          .addAllowedNamespaces("ml")
          .addBypass("fname=*.lock")
          .setSpecJson("{\"readOnly\": false, \"bypass\": [\"fname=*.lock\"]}")
          .build();

  private final Advisor advisor = new Advisor(BACKEND);

  @Test
  void eachKindOfUseGetsItsRuleAndTheRestStaysCached() {
    addOpens("a", "out/run-1/model.pt", 0, 2, 0);
    addOpens("b", "out/run-2/model.pt", 1, 1, 0);
    List.of("a", "b")
        .forEach(
            node -> {
              addOpens(node, "train set/0.tar", 3, 0, 0);
              addOpens(node, "log/all, of it", 0, 4, 2);
              addOpens(node, "moved/once.db", 0, 1, node.equals("a") ? 1 : 0);
              addOpens(node, "old.lock", 0, 9, 9);
            });
    List<Map<String, Object>> advice = advisor.advise(Optional.empty());
    assertThat(
            advice.stream()
                .map(resource -> (Map<?, ?>) resource.get("spec"))
                .map(
                    spec ->
                        spec.containsKey("bypass")
                            ? spec.get("bypass").toString()
                            : spec.get("match") + " " + spec.get("mode")))
        .containsExactly(
            "path=train\\ set/*.tar ReadOnly",
            "path=out/*/*.pt ReadWrite",
            "* ReadOnly",
            "[fname=*.lock, path=log/all\\,\\ of\\ it]");
    assertThat(advice.get(1).get("metadata").toString())
        .contains(
            "2 of 2 files used by one node only; 1 open for reading and 3 for writing, on 2 nodes");
    assertThat(advisor.advise(Optional.of("other"))).isEmpty();
  }

  @Test
  void aTreeIsTrustedIfManyOfItsFilesAreReadAgainAndNoneIsWritten() {
    Advisor trusting =
        new Advisor(
            BACKEND.toBuilder()
                .setSpecJson("{\"revalidateUnder\": {\"/known/\": \"5m\"}}")
                .build());
    for (Advisor each : List.of(advisor, trusting)) {
      for (int file = 0; file < 1000; file++) {
        for (String tree : List.of("sets/train/" + file % 10, "known/part", "once")) {
          each.add("a", opens(tree + "/" + file, tree.equals("once") ? 1 : 3, 0, 0));
        }
      }
      each.add("a", opens("few/file", 99, 0, 0));
      each.add("a", opens("sets/index", 1, 1, 0));
    }

    Map<String, Object> backend = advisor.advise(Optional.empty()).getLast();

    assertThat(((Map<?, ?>) backend.get("spec")).get("revalidateUnder"))
        .isEqualTo(Map.of("known", "1h", "sets/train", "1h"));
    assertThat(backend.get("metadata").toString())
        .contains("sets/train has ", "kubectl pcc refresh");
    assertThat(
            ((Map<?, ?>) trusting.advise(Optional.empty()).getLast().get("spec"))
                .get("revalidateUnder"))
        .isEqualTo(Map.of("/known/", "5m", "sets/train", "1h"));
  }

  @Test
  void anExplanationNamesTheTermThatFailsInEachRuleBeforeTheOneThatMatches() {
    BackendView.Builder backend = BACKEND.toBuilder();
    backend.addRulesBuilder().setNamespace("other").setName("theirs").setText("* rw");
    backend
        .addRulesBuilder()
        .setNamespace("ml")
        .setName("big")
        .setText("fname=*.pt&size>1G,uid={5 6} rw");
    backend
        .addRulesBuilder()
        .setNamespace("ml")
        .setName("hot")
        .setText("heat>2 ro fill=blocks block_size=4M");
    Explanation cold = explain(backend.build(), "ml", 0.5);
    assertThat(cold.tried().stream().map(Explanation.RuleCheck::misses))
        .containsExactly(
            List.of("fname=*.lock"), List.of("size>1G", "uid={5 6}"), List.of("heat>2"));
    assertThat(cold.outcome()).startsWith("No rule matches");
    assertThat(explain(backend.build(), "ml", 1.5).firstMatch().orElseThrow().name())
        .isEqualTo("hot");
    assertThat(cold.fill()).isEmpty();
    assertThat(explain(backend.build(), "ml", 1.5).outcome())
        .endsWith("The fill is blocks: a read fetches the blocks of 4.0 MiB that it touches.");
    assertThat(explain(BACKEND, "ml", 0).firstMatch().orElseThrow().name()).isEqualTo("(default)");
    assertThat(explain(backend.build(), "other", 0).outcome()).contains("allowedNamespaces");
  }

  private static Explanation explain(BackendView backend, String namespace, double heat) {
    return Explanation.of(
        backend,
        namespace,
        new Explanation.Open(
            BytePath.of("a/model.pt"), FileFacts.newBuilder().setHeat(heat).build(), 0, 0));
  }

  private void addOpens(String node, String path, int reads, int writes, int handovers) {
    advisor.add(node, opens(path, reads, writes, handovers));
  }

  private static OpensOfFile opens(String path, int reads, int writes, int handovers) {
    return OpensOfFile.newBuilder()
        .setId(path)
        .setPath(ByteString.copyFromUtf8(path))
        .addNamespaces("ml")
        .setReads(reads)
        .setWrites(writes)
        .setHandovers(handovers)
        .build();
  }
}
