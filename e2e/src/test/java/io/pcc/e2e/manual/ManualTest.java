package io.pcc.e2e.manual;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;

import io.pcc.crds.manifest.Manifest;
import io.pcc.crds.rule.Rule;
import io.pcc.e2e.kubernetes.rig.ClusterFixture;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Every command in the manual is run by a test, and no link is broken. */
class ManualTest {
  private static final String TESTS = "e2e/src/test/java/io/pcc/e2e/";
  private static final Pattern LINK = Pattern.compile("\\]\\((?!\\w+:)([^)#]*)(?:#([^)]*))?\\)");
  private static final Pattern RULE = Pattern.compile("--rule '([^']*)'");

  /** A file, or a file under a directory, contains the text that runs a command. */
  private record Claim(String where, String text) {}

  /** For the commands that no test takes from the README itself. */
  private static final Map<String, Claim> CLAIMS =
      Map.of(
          "sudo e2e/demo", new Claim(TESTS + "kubernetes/UninstallTest.java", "\"e2e/demo\""),
          "sudo ./pcc demo", new Claim(TESTS + "StartTest.java", "\"demo\").ok()"),
          "sudo ./run-tests", new Claim(".ci/run", "exec ./run-tests"),
          "deploy/build-image $REGISTRY/pcc:0.1.0",
              new Claim(TESTS + "kubernetes/rig/Cluster.java", "\"deploy/build-image\""),
          "kubectl pcc status", new Claim(TESTS + "kubernetes/PluginTest.java", "pcc(\"status\""),
          "kubectl pcc report trainer | head -6",
              new Claim(TESTS + "kubernetes/JobsTest.java", "pcc(\"report\", \"trainer\""));

  @Test
  void everyCommandOfTheReadmeIsClaimedByATest() throws IOException {
    List<String> commands = new ArrayList<>(Page.of("README.md").commands());
    ReadmeTest.blocks().forEach(commands::removeAll);
    commands.removeAll(
        new Page("```sh\n" + String.join("\n", ClusterFixture.quickStart()) + "\n```").commands());
    assertThat(commands).isNotEmpty().isSubsetOf(CLAIMS.keySet());
    for (String command : commands) {
      Claim claim = CLAIMS.get(command);
      assertThat(
              Shell.run(
                      "grep",
                      "-rlF",
                      "--include=*.java",
                      "--include=run",
                      "--exclude-dir=target",
                      "--exclude-dir=manual",
                      claim.text,
                      Shell.CHECKOUT.resolve(claim.where))
                  .out())
          .as("what runs '%s'", command)
          .isNotEmpty();
    }
  }

  @Test
  void theKubernetesPageInstallsAsTheReadmeDoesOrWithTheSameImage() throws IOException {
    List<List<String>> blocks = Page.of("docs/kubernetes.md").section("Installing").blocks();
    assertThat(blocks).hasSize(2);
    assertThat(blocks.getFirst()).isSubsetOf(Page.of("README.md").commands());
    String applied =
        Shell.bash(
            "cd \"$1\"; REGISTRY=registry.example; kubectl() { cat; }\n"
                + String.join("\n", blocks.getLast()),
            Shell.CHECKOUT);
    assertThat(applied.lines().filter(line -> line.strip().startsWith("image: ")))
        .isNotEmpty()
        .allMatch(line -> line.contains("registry.example/pcc:"));
    assertThat(applied).doesNotContain("localhost/pcc");
  }

  @Test
  void theReadmesBackendIsTheExamplesOwn() throws IOException {
    byte[] shown = Page.of("README.md").yamlBlocks().getFirst().getBytes(UTF_8);
    byte[] example = Files.readAllBytes(Shell.CHECKOUT.resolve("deploy/examples/datasets.yaml"));
    assertThat(Manifest.parse(shown).backend()).isEqualTo(Manifest.parse(example).backend());
  }

  @Test
  void everyRuleInACommandIsValid() throws IOException {
    List<String> rules = new ArrayList<>();
    for (Path page : pages()) {
      RULE.matcher(Files.readString(page)).results().forEach(rule -> rules.add(rule.group(1)));
    }
    assertThat(rules).anyMatch(rule -> rule.endsWith(" bypass"));
    for (String rule : rules) {
      assertThatCode(() -> Rule.parse(rule)).as(rule).doesNotThrowAnyException();
    }
  }

  @Test
  void everyLinkLeadsToAFileAndAHeading() throws IOException {
    List<String> broken = new ArrayList<>();
    List<Path> pages = pages();
    assertThat(pages).hasSizeGreaterThan(2);
    for (Path page : pages) {
      for (MatchResult link :
          LINK.matcher(new Page(Files.readString(page)).prose()).results().toList()) {
        Path target = link.group(1).isEmpty() ? page : page.resolveSibling(link.group(1));
        if (!Files.exists(target)
            || (link.group(2) != null && !anchors(target).contains(link.group(2)))) {
          broken.add(page.getFileName() + ": " + link.group());
        }
      }
    }
    assertThat(broken).isEmpty();
  }

  @Test
  void theReadmeListsEveryPage() throws IOException {
    assertThat(Page.of("README.md").section("Documentation").text())
        .contains(
            pages().stream()
                .filter(page -> !page.endsWith("README.md"))
                .map(page -> "(" + Shell.CHECKOUT.relativize(page) + ")")
                .toList());
  }

  private static List<Path> pages() throws IOException {
    try (Stream<Path> top = Files.list(Shell.CHECKOUT);
        Stream<Path> docs = Files.list(Shell.CHECKOUT.resolve("docs"))) {
      return Stream.concat(
              top.filter(file -> file.endsWith("README.md") || file.endsWith("CONTRIBUTING.md")),
              docs.filter(file -> file.toString().endsWith(".md")))
          .toList();
    }
  }

  private static List<String> anchors(Path page) throws IOException {
    return new Page(Files.readString(page))
        .prose()
        .lines()
        .filter(line -> line.startsWith("#"))
        .map(line -> line.replaceFirst("#+ ", "").toLowerCase(Locale.ROOT))
        .map(title -> title.replaceAll("[^\\w -]", "").replace(' ', '-'))
        .toList();
  }
}
