/**
 * The admission webhooks. They work on the JSON that the API server sent, so that no field which
 * this version doesn't know is lost.
 */
@NullMarked
package io.pcc.controller.webhook;

import org.jspecify.annotations.NullMarked;
