package io.pcc.cli.agent;

import io.pcc.crds.origin.Remote;
import io.pcc.mount.RemoteOrigins;
import io.pcc.objects.ObjectOrigin;
import java.io.IOException;
import java.nio.file.Path;

/**
 * The command-line options for a bucket or a web server. They hold no secret, so a keeper may store
 * them.
 *
 * @param credentials the absolute path of the credentials directory; empty if there is none
 */
public record RemoteOptions(Remote remote, String credentials) {
  /** Validates the options without sending a request, and returns the origin's URL. */
  public String check() throws IOException {
    String url = RemoteOrigins.originOf(remote, null).url();
    if (!credentials.isEmpty()) {
      var _ = new CredentialFiles(remote, Path.of(credentials)).get();
    }
    return url;
  }

  ObjectOrigin origin() {
    return RemoteOrigins.originOf(
        remote, credentials.isEmpty() ? null : new CredentialFiles(remote, Path.of(credentials)));
  }
}
