package io.pcc.e2e.rig;

import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;

/** Every test in a subclass runs with passthrough, and without. */
@ParameterizedClass(name = "passthrough={0}")
@ValueSource(booleans = {true, false})
@Tag("mount")
public abstract class MountTest {
  protected static final int MIB = Data.MIB;
  protected static final List<String> RW = List.of("--rule", "* rw");

  /** Read-write, and nothing is restored unless something asks for it. */
  protected static final List<String> RW_HELD =
      List.of("--rule", "* rw", "--restore-after", "never", "--restore-every", "never");

  @Parameter protected boolean passthrough;
  protected Rig rig;

  @BeforeEach
  void openRig() throws IOException {
    rig = new Rig(passthrough);
  }

  @AfterEach
  void closeRig() {
    if (rig != null) {
      rig.close();
    }
  }
}
