# Prometheus alert rules for carted. List this file under `rule_files`, and name the scrape job `carted`.
# `promtool test rules deploy/alerts.test.yml` tests them.
# Each `runbook_url` is a path in carted's source. To make it a link, put the address of your copy before it.

groups:
  - name: carted
    rules:
      - alert: CartedDown
        expr: up{job="carted"} == 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "An instance cannot be scraped."
          runbook_url: docs/monitoring.md#carteddown

      - alert: CartedDatabaseDown
        expr: carted_database_up == 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: "MongoDB does not answer. Run carted doctor."
          runbook_url: docs/monitoring.md#carteddatabasedown

      - alert: CartedUnavailable
        expr: sum(rate(carted_requests_total{code=~"unavailable|overloaded"}[1m])) > 0
        for: 2m
        labels: { severity: page }
        annotations:
          summary: "Requests have been turned away for longer than a failover takes."
          runbook_url: docs/monitoring.md#cartedunavailable

      # A counter appears with its first count, which `increase` alone would miss.
      - alert: CartedInternalError
        expr: >
          count(increase(carted_requests_total{code="internal"}[10m]) > 0
            or carted_requests_total{code="internal"} unless carted_requests_total{code="internal"} offset 10m)
        labels: { severity: ticket }
        annotations:
          summary: "A request failed inside carted. The log has the cause."
          runbook_url: docs/monitoring.md#cartedinternalerror

      # Long polls are not in the histogram. The routes that are left out here take long by nature.
      - alert: CartedSlow
        expr: >
          histogram_quantile(0.99, sum by (le) (rate(
            carted_request_duration_seconds_bucket{route=~"/v1/.*", route!~"/v1/(imports|exports?|reports).*|.*/reclaim"}[5m]))) > 1
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: "One request in a hundred takes over a second."
          runbook_url: docs/monitoring.md#cartedslow

      - alert: CartedStockStuck
        expr: max(carted_sweep_lag_seconds{sweep=~"expire|settle_orders|settle_transfers|check_shelves|check_pages"}) > 60
        for: 5m
        labels: { severity: page }
        annotations:
          summary: "Units that should be back on sale are not. Run carted audit."
          runbook_url: docs/monitoring.md#cartedstockstuck

      - alert: CartedFeedLate
        expr: max(carted_feed_lag_seconds) > 30
        for: 2m
        labels: { severity: ticket }
        annotations:
          summary: "The change feed is late. Run carted doctor."
          runbook_url: docs/monitoring.md#cartedfeedlate

      - alert: CartedPaymentToRefund
        expr: max(carted_payments_to_refund) > 0
        for: 1h
        labels: { severity: ticket }
        annotations:
          summary: "A shopper has paid and got nothing. The console's overview lists the carts."
          runbook_url: docs/monitoring.md#cartedpaymenttorefund

      - alert: CartedWaitingForProvider
        expr: max(carted_orders_awaiting_provider) > 0
        for: 1d
        labels: { severity: ticket }
        annotations:
          summary: "Refunds, captures or voids have been waiting for a provider all day."
          runbook_url: docs/monitoring.md#cartedwaitingforprovider

      - alert: CartedUncaptured
        expr: max(carted_orders_uncaptured) > 0
        for: 1d
        labels: { severity: ticket }
        annotations:
          summary: "Goods have been shipped and not paid for. The console's overview lists the orders."
          runbook_url: docs/monitoring.md#carteduncaptured

      - alert: CartedOrphans
        expr: sum(increase(carted_orphans_reconciled_total[15m])) > 0
        for: 1h
        labels: { severity: ticket }
        annotations:
          summary: "Holds keep being stranded, for longer than a crash or a failover would explain."
          runbook_url: docs/monitoring.md#cartedorphans
