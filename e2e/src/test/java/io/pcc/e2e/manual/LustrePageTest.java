package io.pcc.e2e.manual;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.cli.InProcess;
import io.pcc.cli.PluginSyntax;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.rule.Rule;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;

/** Each equivalent that {@code docs/lustre.md} gives for a Lustre command has the same effect. */
class LustrePageTest extends RigTest {
  private static final Pattern WORD = Pattern.compile("'([^']*)'|\\S+");

  /** The PCC commands that have yet to be run, keyed by Lustre command. */
  private final Map<String, List<String>> remaining = new HashMap<>();

  private final Page page = Page.of("docs/lustre.md");
  private Sandbox sandbox;

  LustrePageTest() throws IOException {}

  @Test
  void eachCommandOnAMountHasItsEffect() throws IOException {
    for (List<String> row : page.rows()) {
      List<String> ours = startingWith("pcc ", row.get(1));
      if (!ours.isEmpty()) {
        remaining.put(Page.codeIn(row.getFirst()).getFirst(), ours);
      }
    }
    sandbox = new Sandbox(rig);
    Path atOrigin = Files.createDirectories(sandbox.path("/lustre/data")).resolve("file");
    Files.writeString(atOrigin, "old");

    sandbox.run(remaining.remove("lctl pcc add MNT PCCPATH -p PARAM"));
    run("lctl pcc add");
    assertThat(run("lctl pcc list MNT"))
        .contains("uid=1001 rw", "size<{500G} ro", sandbox.path("/nvme/pcc").toString());
    assertThat(run("lctl pcc del -k MNT PCCPATH")).contains("size<").doesNotContain("uid=");

    assertType("lfs pcc attach [-r] FILE", "readonly");
    assertThat(run("lfs pcc state FILE")).contains("readonly");
    assertType("lfs pcc detach -k FILE", "none");
    assertType("lfs pcc attach_fid -m MNT FID", "readonly");
    assertType("lfs pcc detach_fid -m MNT FID", "none");
    assertType("lfs pcc pin FILE", "readonly");
    assertThat(state().get("pinned").asBoolean()).isTrue();
    run("lfs pcc unpin FILE");
    assertThat(state().get("pinned").asBoolean()).isFalse();
    assertType("lfs pcc attach -w FILE", "readwrite");
    Files.writeString(sandbox.path("/mnt/data/file"), "new");
    run("lfs hsm_restore FILE");
    assertThat(atOrigin).hasContent("new");
    assertType("lfs pcc detach FILE", "none");

    InProcess.pcc("attach", sandbox.path("/mnt/data/file")).ok();
    assertType("lctl pcc clear MNT", "none");
    assertThat(sandbox.path("/mnt/data/file")).hasContent("new");
    assertThat(state().get("type").asText()).as("with no rule left").isEqualTo("none");
    run("lctl pcc clear -k MNT");
    assertThat(sandbox.mounts()).isEmpty();
    assertThat(remaining).as("rows that this test doesn't run").isEmpty();
  }

  @Test
  void thePluginUnderstandsEachOfItsCommands() {
    assertThat(startingWith("kubectl pcc ", page.prose()))
        .isNotEmpty()
        .allSatisfy(
            command -> {
              List<String> words = words(command);
              assertThat(PluginSyntax.parse(words.subList(2, words.size())))
                  .isEqualTo(words.get(2));
            });
  }

  @Test
  void eachParameterOfARuleIsTakenOrRefusedAsThePageSays() {
    List<List<String>> rows =
        page.section("Rules").rows().stream().filter(row -> row.size() == 3).toList();
    assertThat(rows).isNotEmpty();
    for (List<String> row : rows) {
      for (String parameter : Page.codeIn(row.getFirst())) {
        if (row.getLast().startsWith("Refused")) {
          assertThatThrownBy(() -> Rule.parse("uid=1 " + parameter))
              .isInstanceOf(InvalidInputException.class)
              .hasMessageContaining("column 7");
        } else {
          assertThat(Rule.parse("uid=1 " + parameter).toString()).startsWith("uid=1 r");
        }
      }
    }
  }

  private void assertType(String lustre, String type) {
    run(lustre);
    assertThat(state().get("type").asText()).as(lustre).isEqualTo(type);
  }

  private JsonNode state() {
    return PccMount.json(InProcess.pcc("state", sandbox.path("/mnt/data/file"), "-o", "json").ok())
        .get(0);
  }

  private String run(String lustre) {
    assertThat(remaining).containsKey(lustre);
    StringBuilder shown = new StringBuilder();
    for (String command : remaining.remove(lustre)) {
      shown.append(InProcess.pcc(words(command).stream().skip(1).map(this::real).toList()).ok());
    }
    return shown.toString();
  }

  private Object real(String word) {
    if (word.equals("ID")) {
      return state().get("id").asText();
    }
    return word.startsWith("/") ? sandbox.path(word) : word;
  }

  private static List<String> startingWith(String program, String text) {
    return Page.codeIn(text).stream().filter(code -> code.startsWith(program)).toList();
  }

  private static List<String> words(String command) {
    return WORD.matcher(command)
        .results()
        .map(word -> word.group(1) != null ? word.group(1) : word.group())
        .toList();
  }
}
