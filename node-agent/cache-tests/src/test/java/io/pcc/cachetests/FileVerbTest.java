package io.pcc.cachetests;

import static io.pcc.cache.store.Attachment.READ_ONLY;
import static java.time.Duration.ZERO;
import static java.time.Duration.ofMillis;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.control.Verb;
import io.pcc.cache.report.Counter;
import io.pcc.cachetests.rig.CacheTest;
import io.pcc.cachetests.rig.CommandResult;
import io.pcc.cachetests.rig.Node;
import io.pcc.cachetests.rig.Rig;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import org.junit.jupiter.api.Test;

/** What the commands on files and on rules do to a cache. */
class FileVerbTest extends CacheTest {
  private static final Credentials USER = new Credentials(1000, 1000, List.of());

  private static CommandResult byId(Node node, Verb verb, String... ids) {
    CommandResult result = new CommandResult();
    node.cache()
        .commandRunner()
        .apply(verb, List.of(), List.of(ids), false, Credentials.ROOT, result);
    return result;
  }

  private static CommandResult asUser(Node node, Verb verb, String path) {
    CommandResult result = new CommandResult();
    node.cache()
        .commandRunner()
        .apply(verb, List.of(BytePath.of(path)), List.of(), true, USER, result);
    return result;
  }

  private static void assertRefused(CommandResult result, String cause) {
    assertThat(result.failures()).singleElement().asString().contains(cause);
    assertThat(result.states()).isEmpty();
  }

  @Test
  void aKeptCopyIsAttachedAgainWithoutAFetch() throws IOException {
    Node node = rig.mount(options.rules("fname=manual roid=1 auto_attach=0", "* ro"));
    byte[] manual = origin.write("manual", Rig.noise(1000, 1));
    byte[] auto = origin.write("auto", Rig.noise(2 * MIB, 2));
    advance(ofMillis(50));
    node.run(Verb.ATTACH, "").ok();
    assertThat(node.run(Verb.DETACH_AND_KEEP, "").ok())
        .hasSize(2)
        .allMatch(state -> state.attachment() == null);
    node.remount();
    assertThat(node.state("auto").attachment()).isNull();
    assertThat(node.state("manual").attachment()).isNull();

    assertThat(node.files().read("auto")).isEqualTo(auto);
    assertThat(node.counter(Counter.ORIGIN_READ_BYTES)).isZero();
    assertThat(node.files().read("manual")).isEqualTo(manual);
    assertThat(node.state("auto").attachment()).isEqualTo(READ_ONLY);
    assertThat(node.state("manual").attachment()).isNull();
    node.run(Verb.ATTACH, "manual").ok();
    assertThat(node.state("manual").attachment()).isEqualTo(READ_ONLY);
    assertThat(node.counter(Counter.ATTACHES)).isZero();
  }

  @Test
  void anIdNamesAFileAfterARemountAndAMove() throws IOException {
    Node node = rig.mount(options.rules("* none"));
    origin.write("f", "data");
    String id = node.state("f").id().toString();
    Files.move(origin.toChange("f"), Files.createDirectory(origin.root.resolve("d")).resolve("g"));
    node.remount();
    byId(node, Verb.ATTACH, id).ok();
    assertThat(node.state("d/g").attachment()).isEqualTo(READ_ONLY);
    byId(node, Verb.DETACH, id).ok();
    assertThat(node.state("d/g").attachment()).isNull();
    assertRefused(byId(node, Verb.ATTACH, "0".repeat(32)), "no regular file has this id");
    assertRefused(byId(node, Verb.ATTACH, "junk"), "not a file id");
  }

  @Test
  void rulesChangeOnARunningMountAndDropNothing() throws IOException {
    Node node = rig.mount(options.neverRestoring());
    node.cache().changeRules(rules -> rules.with(Rule.parse("fname=*.pt rw"), false));
    node.files().write("a.pt", "a");
    node.cache().changeRules(_ -> new RuleSet(List.of()));
    node.files().write("b.pt", "b");
    assertThat(node.files().readText("b.pt")).isEqualTo("b");
    advance(ofMillis(500));
    assertThat(node.state("b.pt").attachment()).isNull();
    assertThat(node.state("a.pt").dirty()).isTrue();
    node.cache().changeRules(rules -> rules.with(Rule.parse("fname=a.* bypass"), false));
    advance(ZERO);
    assertThat(origin.readText("a.pt")).isEqualTo("a");
  }

  @Test
  void aUserMayDoOnlyWhatTheirRightsAllow() throws IOException {
    Node node = rig.mount(options);
    for (String name : List.of("public", "secret", "own", "closed/hidden")) {
      origin.write(name, "data");
    }
    Files.setAttribute(origin.root.resolve("public"), "unix:mode", 0644);
    Files.setAttribute(origin.root.resolve("secret"), "unix:mode", 0600);
    Files.setAttribute(origin.root.resolve("own"), "unix:uid", USER.uid());
    Files.setAttribute(origin.root.resolve("closed"), "unix:mode", 0711);

    asUser(node, Verb.ATTACH, "public").ok();
    asUser(node, Verb.ATTACH, "own").ok();
    asUser(node, Verb.DETACH, "own").ok();
    assertRefused(asUser(node, Verb.ATTACH, "secret"), "Permission denied");
    assertRefused(asUser(node, Verb.ATTACH_READ_WRITE, "public"), "Permission denied");
    assertRefused(asUser(node, Verb.DETACH, "public"), "Permission denied");
    assertRefused(asUser(node, Verb.STATE, "closed"), "Permission denied");
    assertRefused(asUser(node, Verb.PIN, "own"), "only root");
    assertThat(node.state("public").attachment()).isEqualTo(READ_ONLY);
    assertThat(node.state("secret").attachment()).isNull();
    assertThat(node.state("own").attachment()).isNull();
  }
}
