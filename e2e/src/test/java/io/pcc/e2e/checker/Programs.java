package io.pcc.e2e.checker;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import java.nio.file.Path;
import java.time.Duration;

/** Runs the programs in {@code resources/checker}, each of which reports in JSON. */
final class Programs {
  private static final Path DIRECTORY = Shell.CHECKOUT.resolve("e2e/src/test/resources/checker");

  private Programs() {}

  static JsonNode run(Duration limit, String program, Object... arguments) {
    return PccMount.json(
        Shell.runFor(limit, "python3", "-B", "-E", DIRECTORY.resolve(program), arguments).ok());
  }
}
