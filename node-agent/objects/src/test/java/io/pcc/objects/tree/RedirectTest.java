package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.objects.tree.MockServer.object;
import static io.pcc.objects.tree.MockServer.status;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.CredentialsProvider;
import io.pcc.objects.HttpLogin;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;

/** Where a web server's credentials go, and where they don't. */
class RedirectTest extends TreeTest {
  private static final byte[] CONTENT = randomBytes(1000);

  @AutoClose private final MockServer other = new MockServer();
  private final AtomicReference<HttpLogin> login =
      new AtomicReference<>(new HttpLogin.Bearer("SECRET\n"));

  @Test
  void credentialsFollowARedirectOnlyUntilItLeavesTheServer() throws ErrnoException {
    Descriptor root = mount(web().withLogin(login::get));
    server.defaultHandler = object(CONTENT, "ETag", TAG);
    server.next.addAll(
        List.of(status(307, "Location", "../moved"), status(302, "Location", other.url())));
    other.defaultHandler = status(308, "Location", server.url() + "back");
    Descriptor file = open(root, "file");
    assertThat(server.requests)
        .map(each -> each.target().getPath())
        .containsExactly("/top/file", "/moved", "/back");
    assertThat(server.header("Authorization"))
        .containsExactly("Bearer SECRET", "Bearer SECRET", null);
    assertThat(other.header("Authorization")).containsExactly((String) null);

    server.next.add(status(302, "Location", server.url().replace("127.0.0.1", "localhost")));
    assertThat(read(file, 0, 2000)).isEqualTo(CONTENT);
    assertThat(server.header("Authorization").getLast()).isNull();
    assertThat(server.header("If-Match").getLast()).isEqualTo(TAG);
  }

  @Test
  void anAddressThatIsSignedForGetAloneServesAndIsNeverShown() throws ErrnoException {
    server.defaultHandler = status(302, "Location", other.url() + "blob?signature=SECRET");
    other.defaultHandler =
        exchange ->
            (exchange.getRequestMethod().equals("GET") ? object(CONTENT, "ETag", TAG) : status(403))
                .handle(exchange);
    Descriptor file = open(mount(web()), "file");
    assertThat(read(file, 0, 2000)).isEqualTo(CONTENT);
    other.defaultHandler = status(403);
    assertThat(fails(EACCES, () -> read(file, 0, 10)) + tree.warnings())
        .contains("top/file")
        .doesNotContain("SECRET");
  }

  @Test
  void redirectsThatNeverEndOrLeaveHttpAreErrors() throws ErrnoException {
    Descriptor root = mount(web());
    server.defaultHandler = status(302, "Location", "again");
    assertThat(fails(EIO, () -> open(root, "file"))).contains("more than 10 times");
    assertThat(server.requests).hasSize(11);
    for (String target : List.of("mailto:nobody", other.url().replace("//", "//user:SECRET@"))) {
      server.defaultHandler = status(302, "Location", target);
      assertThat(fails(EIO, () -> open(root, "file"))).contains("no HTTP address");
    }
    assertThat(other.requests).isEmpty();
  }

  @Test
  void aDenialHasTheCredentialsReadAgain() throws ErrnoException {
    Descriptor root = mount(web().withLogin(login::get));
    server.defaultHandler =
        exchange ->
            (exchange.getRequestHeaders().getFirst("Authorization").equals("Basic dTpw")
                    ? object(CONTENT, "ETag", TAG)
                    : status(401, "WWW-Authenticate", "Basic"))
                .handle(exchange);
    fails(EACCES, () -> open(root, "file"));
    login.set(new HttpLogin.Basic("u", "p"));
    assertThat(open(root, "file").stat().size()).isEqualTo(CONTENT.length);
  }

  @Test
  void theFirstCredentialsAreWaitedFor() throws ErrnoException {
    AtomicInteger asked = new AtomicInteger();
    CredentialsProvider<HttpLogin> late =
        () -> {
          if (asked.incrementAndGet() < 3) {
            throw new IOException("none yet");
          }
          return login.get();
        };
    server.defaultHandler = object(CONTENT, "ETag", TAG);
    open(mount(web().withLogin(late)), "file").close();
    assertThat(server.header("Authorization")).containsExactly("Bearer SECRET");
  }

  @Test
  void aTokenThatWouldBreakTheHeaderIsNeitherSentNorShown() throws ErrnoException {
    login.set(new HttpLogin.Bearer("SECRET\r\nOther: header"));
    mount(web().withLogin(login::get));
    assertThat(fails(EIO, tree::verify)).contains("the token").doesNotContain("SECRET");
    assertThat(server.requests).isEmpty();
  }
}
