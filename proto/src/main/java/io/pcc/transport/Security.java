package io.pcc.transport;

import io.grpc.Attributes;
import io.grpc.ChannelCredentials;
import io.grpc.InsecureChannelCredentials;
import io.grpc.InsecureServerCredentials;
import io.grpc.ServerCredentials;
import java.io.IOException;
import java.net.InetSocketAddress;

/** How a process secures its connections: mutual TLS or plaintext. */
public sealed interface Security permits Security.PlainText, Tls, BootstrapTls {
  /** Fails if this process may not listen on that address, or connect to it. */
  void checkAddress(InetSocketAddress address) throws IOException;

  ServerCredentials forServer() throws IOException;

  /** Credentials for a connection that accepts only {@code server} at the other end. */
  ChannelCredentials forClient(Identity server) throws IOException;

  /** Identifies the client of an accepted connection. */
  Caller caller(Attributes connection);

  /**
   * No certificates. Unless {@code anywhere}, serves only loopback connections from the same user
   * or root.
   */
  record PlainText(boolean anywhere) implements Security {
    @Override
    public void checkAddress(InetSocketAddress address) throws IOException {
      if (!anywhere && !address.getAddress().isLoopbackAddress()) {
        throw new IOException(
            address.getHostString()
                + " is not a loopback address, so it needs --tls DIR (pcc certs makes one), or --insecure");
      }
    }

    @Override
    public ServerCredentials forServer() {
      return InsecureServerCredentials.create();
    }

    @Override
    public ChannelCredentials forClient(Identity server) {
      return InsecureChannelCredentials.create();
    }

    @Override
    public Caller caller(Attributes connection) {
      return anywhere || LocalSockets.isSameUserOrRoot(connection)
          ? new Caller.Trusted()
          : new Caller.Rejected(
              "without TLS, only root and the user that runs the server may call it");
    }
  }
}
