package io.pcc.cachetests;

import static io.pcc.fuse.sys.Errno.EBADF;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static org.assertj.core.api.Assertions.assertThatNoException;

import io.pcc.cachetests.rig.CacheTest;
import io.pcc.cachetests.rig.Fd;
import java.io.IOException;
import org.junit.jupiter.api.Test;

class ResentRequestTest extends CacheTest {
  @Test
  void aReleaseThatWasAlreadyMadeIsNoError() throws IOException {
    origin.write("f", "data");
    Fd file = rig.mount(options).files().open("f", O_RDONLY);
    file.close();

    assertThatNoException().isThrownBy(() -> file.releaseAgain(true));
    assertFails(EBADF, () -> file.releaseAgain(false));
  }
}
