package io.pcc.cli.kubectl;

import static java.util.stream.Collectors.groupingBy;
import static java.util.stream.Collectors.mapping;

import io.pcc.cli.leader.Connector;
import io.pcc.cli.leader.LeaderClient;
import io.pcc.cli.show.Output;
import io.pcc.mount.CommandException;
import io.pcc.proto.admin.ExamineRequest;
import io.pcc.proto.admin.Finding;
import io.pcc.proto.admin.Task;
import io.pcc.transport.DoctorFindings;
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
  private record NodeFinding(String node, String backend, Finding finding) {}

  private final Connector cluster;
  private final List<NodeFinding> findings = new ArrayList<>();

  @Mixin private NodeFilter nodes = new NodeFilter();
  @Mixin private Output output = new Output();

  DoctorCommand(Connector cluster) {
    this.cluster = cluster;
  }

  @Override
  public Integer call() throws CommandException {
    try (LeaderClient leader = cluster.asViewer()) {
      examine(leader);
    } catch (Connector.ForbiddenException e) {
      throw e;
    } catch (CommandException e) {
      findings.add(
          new NodeFinding(
              "",
              "",
              DoctorFindings.fault(
                  "operator",
                  String.valueOf(e.getMessage()),
                  "look at the operator's pods and their logs; without it, nothing else can be checked")));
    }
    output.json(
        findings.stream()
            .map(
                each ->
                    Output.object(
                        "severity",
                        severityOf(each.finding),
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
    return findings.stream()
            .anyMatch(each -> each.finding.getSeverity() == Finding.Severity.SEVERITY_FAULT)
        ? 1
        : 0;
  }

  private void examine(LeaderClient leader) throws CommandException {
    List<Finding> general =
        leader.call(stub -> stub.examine(ExamineRequest.getDefaultInstance())).getFindingsList();
    findings.add(new NodeFinding("", "", DoctorFindings.ok("operator", "its leader answers")));
    general.forEach(finding -> findings.add(new NodeFinding("", "", finding)));
    NodeResults results =
        NodeResults.gather(
            leader,
            nodes.request(Task.newBuilder().setCheckup(ExamineRequest.getDefaultInstance())));
    results
        .succeeded()
        .forEach(
            answer ->
                answer
                    .getFindings()
                    .getFindingsList()
                    .forEach(
                        finding ->
                            findings.add(
                                new NodeFinding(answer.getNode(), answer.getBackend(), finding))));
    results
        .failed()
        .forEach(
            answer ->
                findings.add(
                    new NodeFinding(
                        answer.getNode(),
                        "",
                        DoctorFindings.fault(
                            "agent",
                            answer.getFailure(),
                            "see kubectl describe node "
                                + answer.getNode()
                                + ", and the log of its agent, which the operator must reach on any port"))));
  }

  /** Nodes with the same finding share a line. */
  private void print() {
    Map<NodeFinding, List<String>> grouped =
        findings.stream()
            .collect(
                groupingBy(
                    each -> new NodeFinding("", each.backend, each.finding),
                    LinkedHashMap::new,
                    mapping(NodeFinding::node, Collectors.toList())));
    grouped.forEach(
        (each, nodeNames) -> {
          Finding finding = each.finding;
          String nodeList =
              nodeNames.size() > 3 && !output.isWide()
                  ? nodeNames.getFirst() + " and " + (nodeNames.size() - 1) + " more"
                  : String.join(", ", nodeNames);
          String prefix =
              nodeList.isEmpty()
                  ? ""
                  : (each.backend.isEmpty() ? "" : each.backend + " on ") + nodeList + ": ";
          output.line(
              "%-8s %-12s %s"
                  .formatted(
                      severityOf(finding), finding.getCheck(), prefix + finding.getMessage()),
              finding.getRemedy().isEmpty()
                  ? Output.Style.PLAIN
                  : finding.getSeverity() == Finding.Severity.SEVERITY_FAULT
                      ? Output.Style.FAULT
                      : Output.Style.WARNING);
          if (!finding.getRemedy().isEmpty()) {
            output.line(" ".repeat(22) + "remedy: " + finding.getRemedy());
          }
        });
  }

  private static String severityOf(Finding finding) {
    return switch (finding.getSeverity()) {
      case SEVERITY_OK -> "ok";
      case SEVERITY_FAULT -> "fault";
      case SEVERITY_WARNING, UNRECOGNIZED -> "warning";
    };
  }
}
