package io.pcc.cli.agent;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.pcc.crds.origin.Remote;
import io.pcc.mount.RemoteOrigins;
import io.pcc.objects.ObjectOrigin;
import java.io.DataInputStream;
import java.io.DataOutputStream;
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

  void writeTo(DataOutputStream out) throws IOException {
    out.writeUTF(remote.url());
    out.writeUTF(remote.endpoint());
    out.writeUTF(remote.region());
    out.writeBoolean(remote.usesPathStyle());
    // The bundle may be longer than writeUTF allows.
    out.writeInt(remote.caBundle().length());
    out.write(remote.caBundle().getBytes(US_ASCII));
    out.writeUTF(credentials);
  }

  static RemoteOptions readFrom(DataInputStream in) throws IOException {
    return new RemoteOptions(
        new Remote(
            in.readUTF(),
            in.readUTF(),
            in.readUTF(),
            in.readBoolean(),
            new String(in.readNBytes(in.readInt()), US_ASCII)),
        in.readUTF());
  }
}
