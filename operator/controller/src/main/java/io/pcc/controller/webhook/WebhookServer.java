package io.pcc.controller.webhook;

import io.pcc.transport.Tls;
import io.vertx.core.Vertx;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpServerOptions;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.net.KeyCertOptions;
import io.vertx.core.net.SocketAddress;

/** HTTPS for the API server, with a certificate that can change while it runs. */
public final class WebhookServer {
  public static final SocketAddress ADDRESS = SocketAddress.inetSocketAddress(8443, "0.0.0.0");

  /** A review contains the object twice, and the API server accepts no object over 3 MiB. */
  private static final int MAX_BODY_BYTES = 7 << 20;

  private final Vertx vertx;
  private final Admission admission;

  public WebhookServer(Vertx vertx, Admission admission) {
    this.vertx = vertx;
    this.admission = admission;
  }

  /**
   * Returns the port. A certificate renewal changes only the keys, since Vert.x drops the
   * connections that arrive while its options are being updated.
   */
  public int listen(SocketAddress address, Tls tls) {
    HttpServerOptions options =
        new HttpServerOptions()
            .setSsl(true)
            .setKeyCertOptions(KeyCertOptions.wrap(tls.keys()))
            .setIdleTimeout(120);
    return vertx
        .createHttpServer(options)
        .requestHandler(this::read)
        .listen(address)
        .toCompletionStage()
        .toCompletableFuture()
        .join()
        .actualPort();
  }

  private void read(HttpServerRequest request) {
    // No keep-alive: the API server would reuse this connection even while the replica shuts down,
    // and wouldn't retry the review.
    request
        .response()
        .putHeader("Connection", "close")
        .endHandler(_ -> request.connection().close());
    Buffer body = Buffer.buffer();
    request.handler(
        chunk -> {
          if (body.length() + chunk.length() <= MAX_BODY_BYTES) {
            body.appendBuffer(chunk);
          } else if (!request.response().ended()) {
            request
                .response()
                .setStatusCode(413)
                .end("the review is larger than 7 MiB\n")
                .onComplete(_ -> request.connection().close());
          }
        });
    request.endHandler(
        _ -> {
          if (!request.response().ended()) {
            vertx
                .executeBlocking(
                    () -> admission.review(String.valueOf(request.path()), body.getBytes()), false)
                .onSuccess(
                    json ->
                        request.response().putHeader("Content-Type", "application/json").end(json))
                .onFailure(
                    _ ->
                        request
                            .response()
                            .setStatusCode(400)
                            .end("that is no AdmissionReview of ours\n"));
          }
        });
  }
}
