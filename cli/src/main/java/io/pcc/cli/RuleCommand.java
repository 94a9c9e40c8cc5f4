package io.pcc.cli;

import io.pcc.cli.client.AgentClient;
import io.pcc.cli.client.MountedPath;
import io.pcc.cli.show.Output;
import io.pcc.crds.rule.Rule;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.CommandException;
import io.pcc.proto.control.EditRulesRequest;
import io.pcc.proto.control.Rules;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Each subcommand prints the resulting rules. */
@Command(name = "rule", description = "List or change a running mount's rules.")
final class RuleCommand {
  @Command(name = "add", description = "Add a rule: last, but ahead of any rule for '*'.")
  void add(
      @Parameters(index = "0", paramLabel = "MOUNTPOINT") BytePath mountPoint,
      @Parameters(
              index = "1..*",
              arity = "1..*",
              paramLabel = "RULE",
              description = "EXPR ro|rw|none|bypass")
          List<String> words,
      @Option(names = "--first", description = "Put it before the others.") boolean first,
      @Mixin Output output)
      throws CommandException {
    edit(
        mountPoint,
        EditRulesRequest.newBuilder()
            .setAdd(Rule.parse(String.join(" ", words)).toString())
            .setFirst(first),
        output);
  }

  @Command(name = "del", description = "Delete a rule, by its number or its text.")
  void delete(
      @Parameters(index = "0", paramLabel = "MOUNTPOINT") BytePath mountPoint,
      @Parameters(index = "1..*", arity = "1..*", paramLabel = "RULE") List<String> words,
      @Mixin Output output)
      throws CommandException {
    edit(mountPoint, EditRulesRequest.newBuilder().setDelete(String.join(" ", words)), output);
  }

  @Command(name = "list", description = "List the rules, in the order in which they are tried.")
  void list(@Parameters(paramLabel = "MOUNTPOINT") BytePath mountPoint, @Mixin Output output)
      throws CommandException {
    edit(mountPoint, EditRulesRequest.newBuilder(), output);
  }

  @Command(name = "clear", description = "Delete every rule, so that no open attaches a file.")
  void clear(@Parameters(paramLabel = "MOUNTPOINT") BytePath mountPoint, @Mixin Output output)
      throws CommandException {
    edit(mountPoint, EditRulesRequest.newBuilder().setClear(true), output);
  }

  private static void edit(BytePath mountPoint, EditRulesRequest.Builder request, Output output)
      throws CommandException {
    try (AgentClient agent = new AgentClient(MountedPath.of(mountPoint).mount())) {
      Rules rules = agent.editRules(request.build());
      List<Object> json = new ArrayList<>();
      for (var rule : rules.getRulesList()) {
        json.add(
            Output.object(
                "number",
                json.size() + 1,
                "rule",
                rule.getText(),
                "match",
                rule.getMatch(),
                "mode",
                rule.getMode(),
                "autoAttach",
                rule.getAutoAttach()));
        output.line(json.size() + "  " + rule.getText());
      }
      if (json.isEmpty()) {
        output.line("no rules");
      }
      output.json(json);
    }
  }
}
