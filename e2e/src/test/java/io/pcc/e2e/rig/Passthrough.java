package io.pcc.e2e.rig;

import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.util.List;
import org.junit.jupiter.api.TestInfo;

/**
 * Whether a test's mounts have passthrough. {@code -Drig.passthrough} is {@code both} by default,
 * or {@code true}, {@code false} or {@code alternate}.
 */
public enum Passthrough {
  ON,
  OFF,
  /** On for about half of the tests, and always for the same ones. */
  ALTERNATE;

  /** Marks a class that runs in both modes even under {@code alternate}. */
  @Retention(RetentionPolicy.RUNTIME)
  public @interface NeverAlternates {}

  private static final String CHOSEN = System.getProperty("rig.passthrough", "both");

  public static List<Boolean> modes() {
    return switch (CHOSEN) {
      case "both", "alternate" -> List.of(true, false);
      case "true", "false" -> List.of(Boolean.parseBoolean(CHOSEN));
      default ->
          throw new IllegalArgumentException(
              "rig.passthrough is both, alternate, true or false, not " + CHOSEN);
    };
  }

  /** For a test that runs once. */
  public static boolean preferred() {
    return modes().getFirst();
  }

  /** One value for each run of a test class. */
  static List<Passthrough> runs(TestInfo info) {
    return CHOSEN.equals("alternate")
            && !info.getTestClass().orElseThrow().isAnnotationPresent(NeverAlternates.class)
        ? List.of(ALTERNATE)
        : modes().stream().map(on -> on ? ON : OFF).toList();
  }

  boolean isOnFor(TestInfo test) {
    String name = test.getTestMethod().orElseThrow().getName() + test.getDisplayName();
    return this == ALTERNATE ? Integer.bitCount(name.hashCode()) % 2 == 0 : this == ON;
  }
}
