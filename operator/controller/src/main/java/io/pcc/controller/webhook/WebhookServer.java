package io.pcc.controller.webhook;

import io.pcc.transport.Pem;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.HttpServer;
import io.vertx.core.http.HttpServerOptions;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.net.PemKeyCertOptions;
import io.vertx.core.net.SSLOptions;
import org.jspecify.annotations.Nullable;

/** HTTPS for the API server, with a certificate that can change while it runs. */
public final class WebhookServer {
  private static final int PORT = 8443;

  /** A review has an object twice, and the API server takes none of over 3 MiB. */
  private static final int MAX_BODY_BYTES = 7 << 20;

  private final Vertx vertx;
  private final Admission admission;
  private @Nullable HttpServer server;

  public WebhookServer(Vertx vertx, Admission admission) {
    this.vertx = vertx;
    this.admission = admission;
  }

  /** The first call starts it. */
  public synchronized void serveWith(Pem pem) {
    PemKeyCertOptions keys =
        new PemKeyCertOptions()
            .setCertValue(Buffer.buffer(pem.certificate()))
            .setKeyValue(Buffer.buffer(pem.key()));
    if (server == null) {
      server =
          await(
              vertx
                  .createHttpServer(
                      new HttpServerOptions()
                          .setSsl(true)
                          .setKeyCertOptions(keys)
                          .setIdleTimeout(120))
                  .requestHandler(this::read)
                  .listen(PORT));
    } else {
      var _ = await(server.updateSSLOptions(new SSLOptions().setKeyCertOptions(keys)));
    }
  }

  private void read(HttpServerRequest request) {
    // The API server would send a later review down this connection even as the replica ends, and
    // not retry it.
    request
        .response()
        .putHeader("Connection", "close")
        .endHandler(_ -> request.connection().close());
    Buffer body = Buffer.buffer();
    request.handler(
        part -> {
          if (body.length() + part.length() <= MAX_BODY_BYTES) {
            body.appendBuffer(part);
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
                    answer ->
                        request
                            .response()
                            .putHeader("Content-Type", "application/json")
                            .end(answer))
                .onFailure(
                    _ ->
                        request
                            .response()
                            .setStatusCode(400)
                            .end("that is no AdmissionReview of ours\n"));
          }
        });
  }

  private static <T> T await(Future<T> future) {
    return future.toCompletionStage().toCompletableFuture().join();
  }
}
