package io.pcc.cachetests.rig;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.pcc.fuse.sys.ErrnoException;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** Gives each test a rig. A wait on the fake clock can be endless, hence the timeout. */
@Timeout(value = 180, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
public abstract class CacheTest {
  protected static final int MIB = 1 << 20;

  protected final Options options = new Options();
  protected Rig rig;
  protected Outsider origin;

  @BeforeEach
  void makeRig(@TempDir Path scratch) throws IOException {
    boolean root = System.getProperty("user.name").equals("root");
    assertThat(root || System.getenv("CI") == null).as("CI must run this test as root").isTrue();
    assumeTrue(root, "a cache acts as its callers, which needs root");
    rig = new Rig(scratch);
    origin = rig.origin;
  }

  @AfterEach
  void closeRig() throws IOException {
    if (rig != null) {
      rig.close();
    }
  }

  protected void advance(Duration time) {
    rig.clock.advance(time);
  }

  protected static void assertFails(int errno, ThrowingCallable call) {
    assertThatThrownBy(call)
        .isInstanceOfSatisfying(
            ErrnoException.class, e -> assertThat(e.errno()).as(e.getMessage()).isEqualTo(errno));
  }
}
