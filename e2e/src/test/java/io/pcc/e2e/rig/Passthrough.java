package io.pcc.e2e.rig;

import java.util.List;

/** Tests run with passthrough and without, unless {@code -Drig.passthrough} chooses one. */
public final class Passthrough {
  private Passthrough() {}

  public static List<Boolean> modes() {
    String chosen = System.getProperty("rig.passthrough");
    return chosen == null ? List.of(true, false) : List.of(Boolean.parseBoolean(chosen));
  }

  /** For a test that runs once. */
  public static boolean preferred() {
    return modes().getFirst();
  }
}
