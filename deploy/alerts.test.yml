# Each rule stays quiet through what passes by itself, and fires for what does not.

rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="carted"}', values: 1 0 1 0 0 }
    alert_rule_test:
      - { alertname: CartedDown, eval_time: 2m }
      - alertname: CartedDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: page, job: carted }
            exp_annotations:
              summary: "An instance cannot be scraped."
              runbook_url: docs/monitoring.md#carteddown

  - interval: 1m
    input_series:
      - { series: 'carted_database_up', values: 1 0 1 0 0 }
    alert_rule_test:
      - { alertname: CartedDatabaseDown, eval_time: 2m }
      - alertname: CartedDatabaseDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: page }
            exp_annotations:
              summary: "MongoDB does not answer. Run carted doctor."
              runbook_url: docs/monitoring.md#carteddatabasedown

  - interval: 15s
    input_series:
      - { series: 'carted_requests_total{code="unavailable"}', values: 0 9 9x20 10+1x20 }
      - { series: 'carted_requests_total{code="items_unavailable"}', values: 0+99x50 }
    alert_rule_test:
      - { alertname: CartedUnavailable, eval_time: 5m }
      - alertname: CartedUnavailable
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: page }
            exp_annotations:
              summary: "Requests have been turned away for longer than a failover takes."
              runbook_url: docs/monitoring.md#cartedunavailable

  - interval: 1m
    input_series:
      - { series: 'carted_requests_total{code="internal"}', values: _ _ _ 1 }
    alert_rule_test:
      - { alertname: CartedInternalError, eval_time: 2m }
      - alertname: CartedInternalError
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations:
              summary: "A request failed inside carted. The log has the cause."
              runbook_url: docs/monitoring.md#cartedinternalerror

  - interval: 1m
    input_series:
      - { series: 'carted_request_duration_seconds_bucket{route="/v1/imports", le="0.512"}', values: 0x30 }
      - { series: 'carted_request_duration_seconds_bucket{route="/v1/imports", le="2.048"}', values: 0+9x30 }
      - { series: 'carted_request_duration_seconds_bucket{route="/v1/imports", le="+Inf"}', values: 0+9x30 }
      - { series: 'carted_request_duration_seconds_bucket{route="/v1/carts", le="0.512"}', values: 0+10x15 150x14 }
      - { series: 'carted_request_duration_seconds_bucket{route="/v1/carts", le="2.048"}', values: 0+10x30 }
      - { series: 'carted_request_duration_seconds_bucket{route="/v1/carts", le="+Inf"}', values: 0+10x30 }
    alert_rule_test:
      - { alertname: CartedSlow, eval_time: 15m }
      - alertname: CartedSlow
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations:
              summary: "One request in a hundred takes over a second."
              runbook_url: docs/monitoring.md#cartedslow

  - interval: 1m
    input_series:
      - { series: 'carted_sweep_lag_seconds{sweep="purge"}', values: 999x20 }
      - { series: 'carted_sweep_lag_seconds{sweep="expire"}', values: 0x10 99x9 }
    alert_rule_test:
      - { alertname: CartedStockStuck, eval_time: 10m }
      - alertname: CartedStockStuck
        eval_time: 17m
        exp_alerts:
          - exp_labels: { severity: page }
            exp_annotations:
              summary: "Units that should be back on sale are not. Run carted audit."
              runbook_url: docs/monitoring.md#cartedstockstuck

  - interval: 1m
    input_series:
      - { series: 'carted_feed_lag_seconds', values: 1 40 1 40 100 160 }
    alert_rule_test:
      - { alertname: CartedFeedLate, eval_time: 2m }
      - alertname: CartedFeedLate
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations:
              summary: "The change feed is late. Run carted doctor."
              runbook_url: docs/monitoring.md#cartedfeedlate

  - interval: 1m
    input_series:
      - { series: 'carted_payments_to_refund', values: 1x70 }
    alert_rule_test:
      - { alertname: CartedPaymentToRefund, eval_time: 30m }
      - alertname: CartedPaymentToRefund
        eval_time: 61m
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations:
              summary: "A shopper has paid and got nothing. The console's overview lists the carts."
              runbook_url: docs/monitoring.md#cartedpaymenttorefund

  - interval: 1m
    input_series:
      - { series: 'carted_orders_awaiting_provider', values: 1x1500 }
    alert_rule_test:
      - { alertname: CartedWaitingForProvider, eval_time: 12h }
      - alertname: CartedWaitingForProvider
        eval_time: 1441m
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations:
              summary: "Refunds, captures or voids have been waiting for a provider all day."
              runbook_url: docs/monitoring.md#cartedwaitingforprovider

  - interval: 1m
    input_series:
      - { series: 'carted_orders_uncaptured', values: 1x1500 }
    alert_rule_test:
      - { alertname: CartedUncaptured, eval_time: 12h }
      - alertname: CartedUncaptured
        eval_time: 1441m
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations:
              summary: "Goods have been shipped and not paid for. The console's overview lists the orders."
              runbook_url: docs/monitoring.md#carteduncaptured

  - interval: 1m
    input_series:
      - { series: 'carted_orphans_reconciled_total', values: 0 50x80 51+1x80 }
    alert_rule_test:
      - { alertname: CartedOrphans, eval_time: 80m }
      - alertname: CartedOrphans
        eval_time: 150m
        exp_alerts:
          - exp_labels: { severity: ticket }
            exp_annotations:
              summary: "Holds keep being stranded, for longer than a crash or a failover would explain."
              runbook_url: docs/monitoring.md#cartedorphans
