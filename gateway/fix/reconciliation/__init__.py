"""Responds to QuoteStatusRequest, RequestForPositions and TradeCaptureReportRequest, for one member."""
