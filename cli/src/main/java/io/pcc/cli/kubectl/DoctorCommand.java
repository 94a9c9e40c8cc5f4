package io.pcc.cli.kubectl;

import static java.util.stream.Collectors.groupingBy;
import static java.util.stream.Collectors.mapping;

import io.pcc.cli.leader.Connector;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.show.Output;
import io.pcc.mount.Failure;
import io.pcc.proto.admin.ExamineRequest;
import io.pcc.proto.admin.Finding;
import io.pcc.proto.admin.Task;
import io.pcc.transport.Diagnoses;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "doctor",
    description =
        "Check kernels, cache disks, the CSI driver, the webhook and pods, and say how to mend each finding. It exits with 1 on a fault.")
final class DoctorCommand implements Callable<Integer> {
  /** The node and the backend are empty for a cluster-wide finding. */
  private record Placed(String node, String backend, Finding finding) {}

  private final Connector cluster;
  private final List<Placed> found = new ArrayList<>();

  @Mixin private NodeChoice nodes = new NodeChoice();
  @Mixin private Output output = new Output();

  DoctorCommand(Connector cluster) {
    this.cluster = cluster;
  }

  @Override
  public Integer call() throws Failure {
    try (LeaderClient leader = cluster.asViewer()) {
      examine(leader);
    } catch (Connector.Refused e) {
      throw e;
    } catch (Failure e) {
      found.add(
          new Placed(
              "",
              "",
              Diagnoses.fault(
                  "operator",
                  String.valueOf(e.getMessage()),
                  "look at the operator's pods and their logs; without it, nothing else can be checked")));
    }
    output.json(
        found.stream()
            .map(
                each ->
                    Output.object(
                        "severity",
                        word(each.finding),
                        "check",
                        each.finding.getCheck(),
                        "node",
                        each.node,
                        "backend",
                        each.backend,
                        "message",
                        each.finding.getMessage(),
                        "remedy",
                        each.finding.getRemedy()))
            .toList());
    print();
    return found.stream()
            .anyMatch(each -> each.finding.getSeverity() == Finding.Severity.SEVERITY_FAULT)
        ? 1
        : 0;
  }

  private void examine(LeaderClient leader) throws Failure {
    List<Finding> general =
        leader.call(stub -> stub.examine(ExamineRequest.getDefaultInstance())).getFindingsList();
    found.add(new Placed("", "", Diagnoses.ok("operator", "its leader answers")));
    general.forEach(finding -> found.add(new Placed("", "", finding)));
    Answers answers =
        Answers.gather(
            leader,
            nodes.request(Task.newBuilder().setCheckup(ExamineRequest.getDefaultInstance())));
    answers
        .given()
        .forEach(
            answer ->
                answer
                    .getFindings()
                    .getFindingsList()
                    .forEach(
                        finding ->
                            found.add(new Placed(answer.getNode(), answer.getBackend(), finding))));
    answers
        .failed()
        .forEach(
            answer ->
                found.add(
                    new Placed(
                        answer.getNode(),
                        "",
                        Diagnoses.fault(
                            "agent",
                            answer.getFailure(),
                            "see kubectl describe node "
                                + answer.getNode()
                                + ", and the log of its agent, which the operator must reach on any port"))));
  }

  /** Nodes with the same finding share a line. */
  private void print() {
    Map<Placed, List<String>> alike =
        found.stream()
            .collect(
                groupingBy(
                    each -> new Placed("", each.backend, each.finding),
                    LinkedHashMap::new,
                    mapping(Placed::node, Collectors.toList())));
    alike.forEach(
        (each, where) -> {
          Finding finding = each.finding;
          String on =
              where.size() > 3 && !output.isWide()
                  ? where.getFirst() + " and " + (where.size() - 1) + " more"
                  : String.join(", ", where);
          String place =
              on.isEmpty() ? "" : (each.backend.isEmpty() ? "" : each.backend + " on ") + on + ": ";
          output.line(
              "%-8s %-12s %s"
                  .formatted(word(finding), finding.getCheck(), place + finding.getMessage()),
              finding.getRemedy().isEmpty()
                  ? Output.Tone.PLAIN
                  : finding.getSeverity() == Finding.Severity.SEVERITY_FAULT
                      ? Output.Tone.FAULT
                      : Output.Tone.WARNING);
          if (!finding.getRemedy().isEmpty()) {
            output.line(" ".repeat(22) + "remedy: " + finding.getRemedy());
          }
        });
  }

  private static String word(Finding finding) {
    return switch (finding.getSeverity()) {
      case SEVERITY_OK -> "ok";
      case SEVERITY_FAULT -> "fault";
      case SEVERITY_WARNING, UNRECOGNIZED -> "warning";
    };
  }
}
