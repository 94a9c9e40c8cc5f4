package io.pcc.fuse;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.reflect.Proxy;
import java.util.ArrayList;
import java.util.List;
import java.util.logging.Logger;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class RequestLogTest {
  private static final int CALLER = 7;

  private final Logger logger = Logger.getLogger(RequestLog.class.getName());
  private final List<String> lines = new ArrayList<>();
  private final RequestLog log = new RequestLog("/mnt");
  private final Request request =
      (Request)
          Proxy.newProxyInstance(
              getClass().getClassLoader(), new Class<?>[] {Request.class}, (_, _, _) -> CALLER);

  @BeforeEach
  void listen() {
    logger.setFilter(line -> !lines.add(line.getMessage()));
  }

  @AfterEach
  void stopListening() {
    logger.setFilter(null);
  }

  @Test
  void aFailureIsOneLineWithTheOperationPathAndCause() {
    fail("OPEN", new ErrnoException(ENOENT));
    fail("OPEN", new ErrnoException(EIO, "the owner is silent"));
    assertThat(lines)
        .singleElement()
        .asString()
        .contains("OPEN /a", "pid 7", "Input/output error (the owner is silent)")
        .doesNotContain("\n");
  }

  @Test
  void aFloodOfOneKindIsCutOffAndHidesNoOther() {
    for (int i = 0; i < 1000; i++) {
      fail("READ", new ErrnoException(EIO));
    }
    fail("WRITE", new ErrnoException(EIO));
    assertThat(lines).hasSize(6).last().asString().contains("WRITE");
  }

  @Test
  void aStaleHandleIsLoggedOnlyOnceTheKernelHasRetried() {
    fail("OPEN", new ErrnoException(ESTALE));
    log.resetStaleRetry(CALLER);
    fail("OPEN", new ErrnoException(ESTALE));
    assertThat(lines).isEmpty();
    fail("OPEN", new ErrnoException(ESTALE));
    assertThat(lines).hasSize(1);
  }

  private void fail(String operation, ErrnoException error) {
    log.failed(request, operation, true, () -> BytePath.of("a\nb"), error);
  }
}
