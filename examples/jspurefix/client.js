// jspurefix, a FIX engine that shares nothing with Bulkport or QuickFIX, trades with its message checking on.
// It logs on, is filled, replaces and cancels, and on the way repairs a sequence gap in each direction.
//
//   npm ci
//   bulkport serve --open
//   node client.js qf44 http://127.0.0.1:8878
//
// qf42, qf44, qf50sp2, repo42, repo44 and repo50sp2 are dictionaries that jspurefix ships with. To speak the default
// dialect on the demo exchange's port FIRM44 instead:
//
//   bulkport dictionary --fix 4.4 > FIX44.xml
//   node client.js FIX44.xml http://127.0.0.1:8878
require('reflect-metadata')
const { EventEmitter, once } = require('node:events')
const path = require('node:path')
const { AsciiSession, EmptyLogFactory, FixMsgStoreRecord, SessionLauncher } = require('jspurefix')

const [dictionary = 'qf44', url = 'http://127.0.0.1:8878'] = process.argv.slice(2)
const VERSIONS = {
  42: { BeginString: 'FIX.4.2' },
  44: { BeginString: 'FIX.4.4' },
  '50sp2': { BeginString: 'FIXT.1.1', Logon: { DefaultApplVerID: '9' } }
}
const stockVersionMatch = /^(?:qf|repo)(42|44|50sp2)$/.exec(dictionary)
const PORT = stockVersionMatch ? `JS-${dictionary}` : 'FIRM44'
const SERIES = stockVersionMatch ? 'SPY351221C00600000' : 'XYZ351221C00050000'
const REPORT_TAGS = { orderId: 37, execId: 17, execType: 150, price: 44, lastQty: 32, lastPx: 31, leaves: 151, resent: 43 }

async function callApi (route, body) {
  const post = { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(body) }
  const response = await fetch(`${url}/api${route}`, body && post)
  if (!response.ok) throw new Error(await response.text())
  return response.json()
}

// A dictionary has these fields either loose or in components, and jspurefix ignores the layout that it lacks.
function buildOrder (ids, quantity, price) {
  const [Instrument, OrderQtyData] = [{ Symbol: SERIES }, { OrderQty: quantity }]
  const fields = { HandlInst: '1', Side: '1', OrdType: '2', Price: price, TransactTime: new Date() }
  return { ...ids, ...fields, ...Instrument, Instrument, ...OrderQtyData, OrderQtyData }
}

class Trader extends AsciiSession {
  checkMsgIntegrity = true // off by default in an initiator
  reports = new Map() // by ExecID, so that a resent report counts once
  arrivals = new EventEmitter()

  async runTradingSequence () {
    await this.sendRequest('D', buildOrder({ ClOrdID: 'JS1' }, 10, 1.25))
    const { orderId } = await this.waitForReport('the order', report => report.execType === '0')

    // The first fill is numbered and not sent. The second shows the gap, and jspurefix asks for a resend.
    await callApi(`/ports/${PORT}/faults`, { kind: 'drop', match: { LastPx: '1.20' } })
    await callApi(`/orders/${orderId}/fill`, { size: 2, price: '1.20' })
    await callApi(`/orders/${orderId}/fill`, { size: 3 })
    for (const size of ['3', '2']) {
      const { lastPx, resent } = await this.waitForReport(`the fill of ${size}`, report => report.lastQty === size)
      console.log(`fill ${size} at ${lastPx}${resent === 'Y' ? ' (recovered by resend)' : ''}`)
    }

    // The exchange loses the replace. The TestRequest shows the gap, and the exchange asks for a resend.
    await callApi(`/ports/${PORT}/faults`, { kind: 'lose', match: { ClOrdID: 'JS2' } })
    await this.sendRequest('G', buildOrder({ ClOrdID: 'JS2', OrigClOrdID: 'JS1' }, 8, 1.15))
    this.send('1', { TestReqID: 'GAP' })
    const { leaves, price } = await this.waitForReport('the replace', report => report.execType === '5')
    console.log(`replaced: ${leaves} left at ${price}`)

    await this.sendRequest('F', buildOrder({ ClOrdID: 'JS3', OrigClOrdID: 'JS2' }, 8))
    await this.waitForReport('the cancel', report => report.execType === '4')
    console.log('cancelled')
  }

  // jspurefix resends only what the application has put in its store, and gap-fills the rest.
  async sendRequest (type, body) {
    const { MsgSeqNum, SendingTime } = await new Promise((resolve, reject) => {
      this.send(type, body, (error, sent) => error ? reject(error) : resolve(sent.header))
    })
    await this.store.put(new FixMsgStoreRecord(type, SendingTime, MsgSeqNum, body))
  }

  async waitForReport (description, predicate) {
    const signal = AbortSignal.timeout(20000)
    for (;;) {
      const found = [...this.reports.values()].find(predicate)
      if (found) return found
      await once(this.arrivals, 'report', { signal }).catch(error => {
        throw new Error(`no report of ${description}: ${error.message}`)
      })
    }
  }

  onReady () {
    console.log('logged on')
    this.runTradingSequence().then(() => { process.exitCode = 0 }, error => console.error(error.message)).finally(() => this.done())
  }

  onApplicationMsg (type, view) {
    if (type !== '8') return
    const report = Object.fromEntries(Object.entries(REPORT_TAGS).map(([name, tag]) => [name, view.getString(tag)]))
    if (!this.reports.has(report.execId)) this.reports.set(report.execId, report)
    this.arrivals.emit('report')
  }

  onDecoded (type, text) { this.exitOnReject(type, text) }
  onEncoded (type, text) { this.exitOnReject(type, text) }

  exitOnReject (type, text) {
    if (type !== '3' && type !== 'j') return
    console.error(`rejected: ${text}`)
    setImmediate(() => process.exit(1))
  }

  onLogon () { return true }
  onStopped (error) { console.log(error ? `stopped: ${error.message}` : 'logged out') }
}

class Launcher extends SessionLauncher {
  makeFactory () { return { makeSession: config => new Trader(config) } }
}

async function main () {
  process.exitCode = 1
  const health = await callApi('/health')
  await new Launcher({
    application: {
      type: 'initiator',
      name: 'example',
      protocol: 'ascii',
      dictionary: stockVersionMatch ? dictionary : path.resolve(dictionary),
      tcp: { host: new URL(url).hostname, port: health.fix_port }
    },
    ...VERSIONS[stockVersionMatch ? stockVersionMatch[1] : 44],
    SenderCompId: PORT,
    TargetCompID: stockVersionMatch ? 'BROKER' : health.comp_id,
    ResetSeqNumFlag: true,
    HeartBtInt: 30
  }, null, new EmptyLogFactory()).run()
}

main().catch(error => console.error(error.message))
