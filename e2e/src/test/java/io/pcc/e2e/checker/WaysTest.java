package io.pcc.e2e.checker;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.DynamicContainer.dynamicContainer;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.Passthrough;
import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.TwoNodeMountTest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicContainer;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/**
 * Every way to learn a size or read a byte keeps the promises on node B, when a file grows, shrinks
 * or is overwritten elsewhere. {@code ways.py} lists the ways, and {@code situations.py} the
 * situations. {@code -Dways.options} adds options to the rule.
 */
@Passthrough.NeverAlternates
class WaysTest extends TwoNodeMountTest {
  /**
   * Under {@code rw} a file is dirty once it is opened to append, and an outsider's write is then a
   * conflict. Readers are the same under both modes.
   */
  private static final String MODE_WITH_OUTSIDERS = "ro";

  private record Situation(String name, String writer, Path written, Path read) {}

  /** Promises 1 and 3, and locks; then promise 8. */
  @TestFactory
  Stream<DynamicContainer> everyWaySeesAnotherNodesChangeAndAnOutsidersOnceALockIsTaken()
      throws IOException {
    Path shared = rig.directory("origin");
    Path outside = Files.createDirectory(shared.resolve("outside"));
    join(
        shared,
        shared,
        List.of(
            rule("path=outside/**", MODE_WITH_OUTSIDERS),
            rule("*", "rw"),
            "--revalidate",
            "never"));
    return Stream.concat(
        testsOf(
            "another node",
            a.point,
            b.point,
            "after-close",
            "after-close-beside-an-old-reader",
            "flock",
            "fcntl",
            "flock-read-write",
            "fcntl-beside-the-writer",
            "opened-after-the-write",
            "opened-after-the-writer",
            "opened-after-the-writer-with-pread",
            "opened-before-the-writer-with-fstat",
            "opened-before-the-writer"),
        testsOf("an outsider", outside, b.file("outside"), "flock", "fcntl"));
  }

  /** Promise 8. Node A would take no part. */
  @TestFactory
  Stream<DynamicContainer> everyWaySeesAnOutsidersChangeAfterRevalidate() throws IOException {
    origin = rig.directory("origin");
    coordinator = new CoordinatorProcess(rig).start();
    b =
        rig.mount(
            origin,
            coordinator.joinAs("b"),
            rule("*", MODE_WITH_OUTSIDERS),
            "--revalidate",
            "200ms");
    return testsOf("an outsider", origin, b.point, "reopened", "kept-open");
  }

  private static List<String> rule(String files, String mode) {
    return List.of(
        "--rule", (files + " " + mode + " " + System.getProperty("ways.options", "")).strip());
  }

  private Stream<DynamicContainer> testsOf(
      String writer, Path written, Path read, String... situations) {
    return Stream.of(situations)
        .map(
            name ->
                dynamicContainer(
                    name + ", by " + writer, testsOf(new Situation(name, writer, written, read))));
  }

  private Stream<DynamicTest> testsOf(Situation situation) {
    JsonNode report =
        Programs.run(
            Duration.ofMinutes(5),
            "situations.py",
            situation.name,
            situation.written,
            situation.read);
    assertThat(report).isNotEmpty();
    return report.properties().stream()
        .map(
            way ->
                dynamicTest(way.getKey(), () -> verify(situation, way.getKey(), way.getValue())));
  }

  private static void verify(Situation situation, String way, JsonNode faults) {
    Requirements.require(!faults.isNull(), "a kernel with " + way);
    assertThat(faults).as("%s, changed by %s: %s", situation.name, situation.writer, way).isEmpty();
  }
}
