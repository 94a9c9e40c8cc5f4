/**
 * Parses and validates users' specs, for both the webhooks and the reconcilers: a backend's
 * settings, its origin, the rules and the warm-ups.
 */
@NullMarked
package io.pcc.controller.spec;

import org.jspecify.annotations.NullMarked;
