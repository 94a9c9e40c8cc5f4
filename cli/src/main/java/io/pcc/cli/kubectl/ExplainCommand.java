package io.pcc.cli.kubectl;

import static java.util.stream.Collectors.toSet;

import io.pcc.cli.advice.Explanation;
import io.pcc.cli.leader.Connector;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.show.Output;
import io.pcc.cli.verbs.Results;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Units;
import io.pcc.crds.rule.Fill;
import io.pcc.crds.rule.RuleMode;
import io.pcc.mount.CommandException;
import io.pcc.mount.ControlCodec;
import io.pcc.proto.admin.BackendView;
import io.pcc.proto.admin.FileFacts;
import io.pcc.proto.admin.NodeView;
import io.pcc.proto.admin.Task;
import io.pcc.proto.admin.TaskAnswer;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "explain",
    description =
        "Say which rule matches a file for a namespace's pods, or why none does, and where the file is cached.")
final class ExplainCommand implements Callable<Integer> {
  private final Connector cluster;

  @Parameters(paramLabel = "BACKEND:PATH")
  private Location file = Location.EVERYWHERE;

  @Option(names = "--uid", description = "The user that would open it. Default: 0.")
  private long uid;

  @Option(names = "--gid", description = "Its group. Default: 0.")
  private long gid;

  @Mixin private NodeFilter nodes = new NodeFilter();
  @Mixin private Output output = new Output();

  ExplainCommand(Connector cluster) {
    this.cluster = cluster;
  }

  @Override
  public Integer call() throws CommandException {
    if (file.path().isEmpty()) {
      throw new InvalidInputException("give a file, as BACKEND:PATH");
    }
    String namespace = cluster.kubectl().namespace();
    try (LeaderClient leader = cluster.asViewer()) {
      BackendView backend = leader.view(file.backend()).getFirst();
      NodeResults results =
          NodeResults.gather(
              leader,
              nodes.request(
                  Task.newBuilder()
                      .setBackend(file.backend())
                      .setInspect(ControlCodec.of(file.path()))));
      // Nodes differ only in the file's heat.
      results.succeeded().stream()
          .map(TaskAnswer::getFacts)
          .max(Comparator.comparingDouble(FileFacts::getHeat))
          .ifPresent(
              facts ->
                  print(
                      backend,
                      namespace,
                      facts,
                      results.succeeded().stream()
                          .filter(answer -> answer.getFacts().hasState())
                          .toList()));
      return results.printFailures();
    }
  }

  private void print(
      BackendView backend, String namespace, FileFacts facts, List<TaskAnswer> nodeAnswers) {
    Explanation explanation =
        Explanation.of(backend, namespace, new Explanation.Open(file.path(), facts, uid, gid));
    output.json(
        Output.object(
            "backend",
            file.backend(),
            "path",
            file.path(),
            "exists",
            facts.hasState(),
            "namespace",
            namespace,
            "uid",
            uid,
            "gid",
            gid,
            "rule",
            explanation.firstMatch().map(Explanation.RuleCheck::name).orElse(""),
            "mode",
            explanation.firstMatch().map(check -> check.rule().mode()).orElse(RuleMode.NONE).word(),
            "fill",
            explanation.fill().map(fill -> fill.kind().word()).orElse(null),
            "blockSize",
            explanation
                .fill()
                .filter(fill -> fill.kind().hasBlocks())
                .map(Fill::blockBytes)
                .orElse(null),
            "outcome",
            explanation.outcome(),
            "tried",
            explanation.tried().stream()
                .map(
                    check ->
                        Output.object(
                            "name",
                            check.name(),
                            "rule",
                            check.rule().toString(),
                            "matches",
                            check.matches(),
                            "misses",
                            check.misses()))
                .toList(),
            "nodes",
            nodeAnswers.stream().map(answer -> rowOf(answer).json()).toList()));
    output.line(
        file
            + (facts.hasState()
                ? ": "
                    + Units.bytes(facts.getState().getSize())
                    + ", changed "
                    + Units.time(Duration.ofSeconds(facts.getAgeSeconds()))
                    + " ago"
                : " doesn't exist, so this is for a new file"));
    output.line(
        "Opened by a pod of the namespace "
            + namespace
            + ", with uid "
            + uid
            + " and gid "
            + gid
            + ":");
    output.nextTable(
        List.of("RULE", "TEXT", "VERDICT"),
        explanation.tried().stream()
            .map(
                check ->
                    List.of(
                        check.name(),
                        check.rule().toString(),
                        check.matches()
                            ? "matches"
                            : "fails on " + String.join(", and on ", check.misses())))
            .toList());
    output.line("");
    output.line(explanation.outcome());
    Set<String> uncached =
        backend.getNodesList().stream()
            .filter(node -> !node.getCaching())
            .map(NodeView::getName)
            .collect(toSet());
    output.nextTable(
        List.of("NODE", "ATTACHED", "DIRTY", "PINNED", "CACHED", "OPENS", "HEAT"),
        nodeAnswers.stream()
            .map(
                answer -> {
                  Results.Row row = rowOf(answer);
                  return List.of(
                      answer.getNode(),
                      row.type()
                          + (uncached.contains(answer.getNode()) ? " (it doesn't cache)" : ""),
                      row.state().getDirty() ? "yes" : "no",
                      row.state().getPinned() ? "yes" : "no",
                      Units.bytes(row.state().getCachedBytes()),
                      Integer.toString(row.state().getOpens()),
                      String.format(Locale.ROOT, "%.1f", answer.getFacts().getHeat()));
                })
            .toList());
  }

  private static Results.Row rowOf(TaskAnswer answer) {
    return new Results.Row(
        new Results.Source(answer.getNode(), answer.getBackend(), null),
        answer.getFacts().getState());
  }
}
