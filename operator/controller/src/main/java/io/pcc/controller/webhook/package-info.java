/**
 * The admission webhooks. They work on the API server's raw JSON, so that fields unknown to this
 * version aren't lost.
 */
@NullMarked
package io.pcc.controller.webhook;

import org.jspecify.annotations.NullMarked;
