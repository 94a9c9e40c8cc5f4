package io.pcc.e2e.rig;

import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.TestInfo;

/** Each test has a rig of its own. */
@Tag("mount")
public abstract class RigTest {
  protected static final int MIB = Data.MIB;
  protected static final List<String> RW = List.of("--rule", "* rw");

  /** Read-write, and restores happen only on demand. */
  protected static final List<String> RW_NO_AUTO_RESTORE =
      List.of("--rule", "* rw", "--restore-after", "never", "--restore-every", "never");

  /** A full cache admits every file that is read. */
  protected static final List<String> LRU = List.of("--eviction", "lru");

  protected Rig rig;

  protected boolean wantsPassthrough(TestInfo test) {
    return Passthrough.preferred();
  }

  @BeforeEach
  void openRig(TestInfo test) throws IOException {
    rig = new Rig(wantsPassthrough(test));
  }

  @AfterEach
  void closeRig() {
    if (rig != null) {
      rig.close();
    }
  }
}
